import { escapeAttribute } from './escape.js';
import type { Namespaces } from './tree.js';

export type AttributeValues = Record<string, string | number | boolean | undefined>;

/** Strings are text. Absent and false children are left out, so that conditions read plainly. */
export type Child = Markup | string | undefined | false | Child[];

/** An element to write. There is no way to put raw markup in one, so text always stays text. */
export interface Markup {
  readonly name: string;
  readonly attributes: Readonly<AttributeValues>;
  readonly children: readonly Child[];
  /** Only on elements from other documents, whose prefixes are their own. */
  readonly namespaces?: Namespaces;
}

export function hasPrefix(name: string): boolean {
  return name.includes(':');
}

export function prefixOf(name: string): string {
  return name.slice(0, Math.max(name.indexOf(':'), 0));
}

/** For the few ASCII names on an element of our own. `sort` allocates a kilobyte at each call. */
export function sortOwnNames(names: string[]): string[] {
  for (let next = 1; next < names.length; next++) {
    const name = names[next] as string;
    let at = next;
    while (at > 0 && (names[at - 1] as string) > name) {
      names[at] = names[at - 1] as string;
      at--;
    }
    names[at] = name;
  }
  return names;
}

/** Writes those that have a value, in the order of `names`. */
export function writeAttributes(attributes: AttributeValues, names: string[]): string {
  let xml = '';
  for (const name of names) {
    const value = attributes[name];
    if (value !== undefined) xml += ` ${name}="${escapeAttribute(String(value))}"`;
  }
  return xml;
}
