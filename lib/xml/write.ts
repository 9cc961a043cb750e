import { compareCodePoints } from './characters.js';
import { escapeAttribute, escapeText } from './escape.js';
import { type Child, hasPrefix, type Markup, prefixOf } from './markup.js';
import { NS, type Prefix } from './namespaces.js';
import { PlainElement } from './plain-element.js';

/** The declarations in force, innermost first. */
interface Scope {
  prefix: string;
  uri: string;
  outer?: Scope;
}

const NOTHING_DECLARED: Scope = { prefix: '', uri: '', outer: { prefix: 'xml', uri: NS.xml } };

/** Writes exclusive canonical XML, so that signing needs no parse. */
export function toXml(markup: Markup): string {
  return writeChild(markup, NOTHING_DECLARED);
}

function writeChild(child: Child, scope: Scope): string {
  if (!child) return '';
  if (typeof child === 'string') return escapeText(child);
  if (Array.isArray(child)) return writeChildren(child, scope);
  return child instanceof PlainElement ? writePlain(child, scope) : writeElement(child, scope);
}

function writePlain(element: PlainElement, scope: Scope): string {
  const isDeclared = (prefix: Prefix): boolean => uriIn(scope, prefix) === NS[prefix];
  if (element.declaredInside.some(isDeclared)) return writeElement(element, scope);
  return element.write(isDeclared(element.prefix));
}

function writeChildren(children: readonly Child[], scope: Scope): string {
  let xml = '';
  for (const child of children) xml += writeChild(child, scope);
  return xml;
}

function writeElement(markup: Markup, inherited: Scope): string {
  const { name, attributes, children } = markup;
  const names = Object.keys(attributes).filter((key) => attributes[key] !== undefined);
  const prefixes = [name, ...names.filter(hasPrefix)].map(prefixOf);

  let scope = inherited;
  let xml = `<${name}`;
  for (const prefix of prefixes.sort(compareCodePoints)) {
    const uri = namespaceOf(markup, prefix);
    if (uriIn(scope, prefix) === uri) continue;
    scope = { prefix, uri, outer: scope };
    xml += ` ${prefix ? `xmlns:${prefix}` : 'xmlns'}="${escapeAttribute(uri)}"`;
  }
  for (const key of names.sort((left, right) => compareAttributes(markup, left, right))) {
    xml += ` ${key}="${escapeAttribute(String(attributes[key]))}"`;
  }
  return `${xml}>${writeChildren(children, scope)}</${name}>`;
}

function uriIn(scope: Scope | undefined, prefix: string): string | undefined {
  while (scope && scope.prefix !== prefix) scope = scope.outer;
  return scope?.uri;
}

function namespaceOf(markup: Markup, prefix: string): string {
  return markup.namespaces?.get(prefix) ?? NS[prefix as Prefix];
}

function compareAttributes(markup: Markup, left: string, right: string): number {
  const uriOf = (name: string): string =>
    hasPrefix(name) ? namespaceOf(markup, prefixOf(name)) : '';
  const localNameOf = (name: string): string => name.slice(name.indexOf(':') + 1);
  return (
    compareCodePoints(uriOf(left), uriOf(right)) ||
    compareCodePoints(localNameOf(left), localNameOf(right))
  );
}
