import { escapeText } from './escape.js';
import {
  type AttributeValues,
  type Child,
  hasPrefix,
  type Markup,
  prefixOf,
  sortOwnNames,
  writeAttributes,
} from './markup.js';
import { type Name, NS, type Prefix } from './namespaces.js';

interface Tag {
  name: Name;
  prefix: Prefix;
  start: string;
  declaringStart: string;
  end: string;
}

/**
 * An element that uses one namespace throughout, as nearly all of ours do. Its XML is the same
 * wherever it stands, but for one declaration. So it is written once, when it is made, however
 * many signatures cover it. A copy with changes gets none of the private fields, and is written
 * afresh.
 */
export class PlainElement implements Markup {
  readonly name: string;
  readonly #tag: Tag;
  /** All that follows the name and the declaration. */
  readonly #rest: string;

  private constructor(
    tag: Tag,
    readonly attributes: AttributeValues,
    readonly children: readonly Child[],
    rest: string,
  ) {
    this.name = tag.name;
    this.#tag = tag;
    this.#rest = rest;
  }

  /** Gives nothing where an attribute or a descendant is in another namespace. */
  static from(name: Name, attributes: AttributeValues, children: Child[]): Markup | undefined {
    const names = Object.keys(attributes);
    if (names.some(hasPrefix)) return undefined;
    const tag = tagOf(name);
    const content = PlainElement.#writeContent(children, tag.prefix);
    if (content === undefined) return undefined;

    const rest = `${writeAttributes(attributes, sortOwnNames(names))}>${content}${tag.end}`;
    return new PlainElement(tag, attributes, children, rest);
  }

  static #writeContent(children: Child[], prefix: Prefix): string | undefined {
    let xml = '';
    for (const child of children) {
      const part = PlainElement.#writeChild(child, prefix);
      if (part === undefined) return undefined;
      xml += part;
    }
    return xml;
  }

  static #writeChild(child: Child, prefix: Prefix): string | undefined {
    if (!child) return '';
    if (typeof child === 'string') return escapeText(child);
    if (Array.isArray(child)) return PlainElement.#writeContent(child, prefix);
    return child instanceof PlainElement && child.prefix === prefix ? child.write(true) : undefined;
  }

  get prefix(): Prefix {
    return this.#tag.prefix;
  }

  write(isDeclared: boolean): string {
    return (isDeclared ? this.#tag.start : this.#tag.declaringStart) + this.#rest;
  }
}

/** Names come from our own code, so there are few. */
const tags = new Map<Name, Tag>();

function tagOf(name: Name): Tag {
  const known = tags.get(name);
  if (known) return known;
  const prefix = prefixOf(name) as Prefix;
  const declaringStart = `<${name} xmlns:${prefix}="${NS[prefix]}"`;
  const tag = { name, prefix, start: `<${name}`, declaringStart, end: `</${name}>` };
  tags.set(name, tag);
  return tag;
}
