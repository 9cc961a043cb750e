import type { AttributeValues, Child, Markup } from './build.js';
import { findIllegalCharacter, ILLEGAL_CHARACTER } from './characters.js';
import { escapeAttribute, escapeText } from './escape.js';

const VOID_ELEMENTS = new Set(['br', 'hr', 'img', 'input', 'link', 'meta']);
const ILLEGAL_CHARACTERS = new RegExp(ILLEGAL_CHARACTER, 'gu');

/** An element of HTML that is also XML. An attribute that is `false` is left out. */
export function html(name: string, attributes: AttributeValues = {}, ...children: Child[]): Markup {
  return { name, attributes, children };
}

export function toHtml(child: Child): string {
  if (!child) return '';
  if (typeof child === 'string') return escapeText(printable(child));
  if (Array.isArray(child)) return child.map(toHtml).join('');

  const { name, attributes, children } = child;
  const start = `<${name}${Object.entries(attributes).map(writeAttribute).join('')}`;
  return VOID_ELEMENTS.has(name) ? `${start}/>` : `${start}>${toHtml([...children])}</${name}>`;
}

function writeAttribute([name, value]: [string, AttributeValues[string]]): string {
  if (value === undefined || value === false) return '';
  if (value === true) return ` ${name}=""`;
  return ` ${name}="${escapeAttribute(printable(String(value))).replaceAll('>', '&gt;')}"`;
}

function printable(text: string): string {
  return findIllegalCharacter(text) ? text.replace(ILLEGAL_CHARACTERS, '\ufffd') : text;
}
