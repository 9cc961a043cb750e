import { escapeAttribute, escapeText } from '../../xml/escape.js';
import { XmlElement } from '../../xml/tree.js';
import type { Revealed } from './reveal.js';

const WIDTH = 100;
const BINARY = ['SignatureValue', 'X509Certificate', 'CipherValue', 'Modulus'];

/** Indented for reading, with plaintext in place and binary values cut short. */
export function pretty(message: Revealed): string {
  return linesOf(message.root, '', message).join('\n');
}

function linesOf(element: XmlElement, indent: string, message: Revealed): string[] {
  const inner = `${indent}  `;
  const start = startTag(element, indent);
  const end = `</${element.tagName}>`;
  const plaintext = message.plaintextOf(element);
  if (plaintext) {
    const content = linesOf(plaintext, inner, message);
    return [`${start}>`, `${inner}<!-- decrypted -->`, ...content, indent + end];
  }
  if (element.elements().length === 0) {
    return [element.text() ? `${start}>${valueOf(element)}${end}` : `${start}/>`];
  }
  const content = element.childNodes.flatMap((node) => {
    if (node instanceof XmlElement) return linesOf(node, inner, message);
    return node.data.trim() ? inner + oneLine(node.data.trim()) : [];
  });
  return [`${start}>`, ...content, indent + end];
}

function startTag({ tagName, attributes }: XmlElement, indent: string): string {
  const pairs = attributes.map(({ name, value }) => `${name}="${escapeAttribute(value)}"`);
  const parts = [`${indent}<${tagName}`, ...pairs];
  const fits = pairs.length < 2 || parts.join(' ').length < WIDTH;
  return parts.join(fits ? ' ' : `\n${indent}    `);
}

function valueOf(element: XmlElement): string {
  if (!BINARY.includes(element.localName)) return oneLine(element.text());
  const base64 = element.text().replace(/\s/g, '');
  return oneLine(base64.length > 40 ? `${base64.slice(0, 32)}…` : base64);
}

function oneLine(text: string): string {
  return escapeText(text).replaceAll('\n', '&#10;');
}
