import { type AttributeValues, hasPrefix, prefixOf } from './markup.js';
import { type Name, NS, type Prefix } from './namespaces.js';

/**
 * The fixed text of an element of our own that has a given set of attributes. Writing takes time
 * by the number of pieces to join, so these are as long as they can be.
 */
export class Layout {
  /** Names come from our own code, so there are few. */
  static readonly #withoutAttributes = new Map<Name, Layout>();
  readonly #withOneMore = new Map<string, Layout>();

  readonly prefix: Prefix;
  readonly hasPrefixedAttribute: boolean;
  /** Up to the first attribute's value, or else to the content. */
  readonly start: string;
  readonly declaringStart: string;
  /** In canonical order, each with the text from its value to the next one, or to the content. */
  readonly attributes: { name: string; after: string }[];
  readonly end: string;

  private constructor(
    readonly name: Name,
    names: string[],
  ) {
    const leadTo = (at: number): string => (at < names.length ? ` ${names[at]}="` : '>');
    this.prefix = prefixOf(name) as Prefix;
    this.hasPrefixedAttribute = names.some(hasPrefix);
    this.start = flat('<', name, leadTo(0));
    this.declaringStart = flat('<', name, ` xmlns:${this.prefix}="${NS[this.prefix]}"`, leadTo(0));
    this.attributes = names.map((each, at) => ({ name: each, after: flat('"', leadTo(at + 1)) }));
    this.end = flat('</', name, '>');
  }

  /** Only the attributes that have a value count. */
  static of(name: Name, attributes: AttributeValues): Layout {
    let layout = Layout.#withoutAttributes.get(name);
    if (!layout) {
      layout = new Layout(name, []);
      Layout.#withoutAttributes.set(name, layout);
    }
    for (const key of Object.keys(attributes)) {
      if (attributes[key] !== undefined) layout = layout.#with(key);
    }
    return layout;
  }

  #with(attribute: string): Layout {
    const known = this.#withOneMore.get(attribute);
    if (known) return known;
    const names = [...this.attributes.map(({ name }) => name), attribute];
    const layout = new Layout(this.name, names.sort());
    this.#withOneMore.set(attribute, layout);
    return layout;
  }
}

/** V8 keeps the result of `+` as a tree of its pieces, which each message would walk again. */
function flat(...pieces: string[]): string {
  return pieces.join('');
}
