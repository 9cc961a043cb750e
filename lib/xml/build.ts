import type { AttributeValues, Child, Markup } from './markup.js';
import { type Name, NS } from './namespaces.js';
import { PlainElement } from './plain-element.js';
import { type XmlElement, XmlText } from './tree.js';

export { instant } from './instant.js';
export type { AttributeValues, Child, Markup };
export { toXml } from './write.js';

export function element(
  name: Name,
  attributes: AttributeValues = {},
  ...children: Child[]
): Markup {
  return PlainElement.from(name, attributes, children) ?? { name, attributes, children };
}

export function textElement(name: Name, text: string | undefined): Markup | undefined {
  return text === undefined ? undefined : element(name, {}, text);
}

export function withChildren(markup: Markup, children: Child[]): Markup {
  if (!(markup instanceof PlainElement)) return { ...markup, children };
  return element(markup.name, markup.attributes, ...children);
}

/** Makes a parsed element fit to be written inside another document. */
export function importElement(source: XmlElement): Markup {
  const namespaces = new Map([[source.prefix ?? '', source.namespaceURI ?? '']]);
  const attributes: [string, string][] = [];
  for (const { name, prefix, namespaceURI, value } of source.attributes) {
    if (namespaceURI === NS.xmlns) continue;
    if (prefix && namespaceURI) namespaces.set(prefix, namespaceURI);
    attributes.push([name, value]);
  }
  const children = source.childNodes.map((node) =>
    node instanceof XmlText ? node.data : importElement(node),
  );
  return { name: source.tagName, attributes: Object.fromEntries(attributes), children, namespaces };
}
