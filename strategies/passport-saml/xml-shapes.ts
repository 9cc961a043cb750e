// The forms in which passport-saml hands XML to an app, made from our own parser's tree.
import { escapeAttribute, escapeText } from '../../lib/xml/escape.js';
import { NS } from '../../lib/xml/namespaces.js';
import {
  type Namespaces,
  type XmlAttribute,
  type XmlElement,
  XmlText,
} from '../../lib/xml/tree.js';

/** Sets a key that a message chose, which may be `__proto__`. */
export function define(target: object, key: string, value: unknown): void {
  Object.defineProperty(target, key, {
    value,
    enumerable: true,
    writable: true,
    configurable: true,
  });
}

export function ownText({ childNodes }: XmlElement): string {
  return childNodes.map((node) => (node instanceof XmlText ? node.data : '')).join('');
}

/** As `xml2js` has it: text under `_`, attributes under `$`, and lists of children by name. */
export function toObject(element: XmlElement): Record<string, unknown> | string {
  const text = ownText(element);
  const object: Record<string, unknown> = text.trim() ? { _: text } : {};
  if (element.attributes.length > 0) {
    object.$ = Object.fromEntries(element.attributes.map(({ name, value }) => [name, value]));
  }

  const groups = new Map<string, unknown[]>();
  for (const child of element.elements()) {
    const group = groups.get(child.localName) ?? [];
    group.push(toObject(child));
    groups.set(child.localName, group);
  }
  for (const [name, group] of groups) define(object, name, group);
  return Object.keys(object).length > 0 ? object : text;
}

/** Writes an element as it stands, and declares the namespaces that it used to inherit. */
export function serialize(element: XmlElement, inherited: Namespaces = new Map()): string {
  const declared = new Map(inherited);
  for (const { namespaceURI, prefix, localName, value } of element.attributes) {
    if (namespaceURI === NS.xmlns) declared.set(prefix ? localName : '', value);
  }
  const declare = ({ prefix, namespaceURI: uri }: XmlElement | XmlAttribute): string => {
    if (!uri || uri === NS.xmlns || uri === NS.xml || declared.get(prefix ?? '') === uri) return '';
    declared.set(prefix ?? '', uri);
    return writeAttribute({ name: prefix ? `xmlns:${prefix}` : 'xmlns', value: uri });
  };

  const attributes = element.attributes.map((each) => declare(each) + writeAttribute(each));
  const tag = element.tagName + attributes.join('') + declare(element);
  const content = element.childNodes
    .map((node) => (node instanceof XmlText ? escapeText(node.data) : serialize(node, declared)))
    .join('');
  return content ? `<${tag}>${content}</${element.tagName}>` : `<${tag}/>`;
}

/** The `xmlStatus` of a `SamlStatusError`: indented, and with no prefixes on elements. */
export function toStatusXml(element: XmlElement, indent = ''): string {
  const { localName, attributes } = element;
  const tag = `${indent}<${localName}${attributes.map(writeAttribute).join('')}`;
  const children = element.elements().map((child) => toStatusXml(child, `${indent}  `));
  if (children.length > 0) return [`${tag}>`, ...children, `${indent}</${localName}>`].join('\n');
  const text = element.text();
  return text.trim() ? `${tag}>${escapeText(text)}</${localName}>` : `${tag}/>`;
}

function writeAttribute({ name, value }: { name: string; value: string }): string {
  return ` ${name}="${escapeAttribute(value)}"`;
}
