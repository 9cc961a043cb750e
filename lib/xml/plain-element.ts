import { escapeAttribute, escapeText } from './escape.js';
import { Layout } from './layout.js';
import type { AttributeValues, Child, Markup } from './markup.js';
import type { Name, Prefix } from './namespaces.js';

const NO_PREFIXES: readonly Prefix[] = [];

/**
 * An element with no prefixed attribute and nothing imported in it, as nearly all of ours are. Its
 * XML is the same wherever it stands, but for declarations. So it is written once, when it is made,
 * however many signatures cover it. A copy with changes gets none of the private fields, and is
 * written afresh.
 */
export class PlainElement implements Markup {
  readonly name: Name;
  readonly #layout: Layout;
  /** All that follows the layout's start. */
  #rest = '';
  #declaredInside = NO_PREFIXES;

  private constructor(
    layout: Layout,
    readonly attributes: AttributeValues,
    readonly children: readonly Child[],
  ) {
    this.name = layout.name;
    this.#layout = layout;
  }

  /** Gives nothing where the element is not that plain. */
  static from(name: Name, attributes: AttributeValues, children: Child[]): Markup | undefined {
    const layout = Layout.of(name, attributes);
    if (layout.hasPrefixedAttribute) return undefined;

    const element = new PlainElement(layout, attributes, children);
    for (const { name, after } of layout.attributes) {
      element.#rest += escapeAttribute(String(attributes[name])) + after;
    }
    if (!element.#appendAll(children)) return undefined;
    element.#rest += layout.end;
    return element;
  }

  get prefix(): Prefix {
    return this.#layout.prefix;
  }

  /** Its XML is not canonical under an ancestor that declares one of these too. */
  get declaredInside(): readonly Prefix[] {
    return this.#declaredInside;
  }

  write(isDeclared: boolean): string {
    return (isDeclared ? this.#layout.start : this.#layout.declaringStart) + this.#rest;
  }

  #appendAll(children: Child[]): boolean {
    for (const child of children) {
      if (!child) continue;
      if (typeof child === 'string') this.#rest += escapeText(child);
      else if (!(Array.isArray(child) ? this.#appendAll(child) : this.#append(child))) return false;
    }
    return true;
  }

  #append(child: Markup): boolean {
    if (!(child instanceof PlainElement)) return false;
    for (const prefix of child.#declaredInside) {
      if (prefix === this.prefix) return false;
      this.#noteDeclaration(prefix);
    }
    const isDeclared = child.prefix === this.prefix;
    if (!isDeclared) this.#noteDeclaration(child.prefix);
    this.#rest += child.write(isDeclared);
    return true;
  }

  #noteDeclaration(prefix: Prefix): void {
    if (this.#declaredInside.includes(prefix)) return;
    this.#declaredInside = [...this.#declaredInside, prefix];
  }
}
