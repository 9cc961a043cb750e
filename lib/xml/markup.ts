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
