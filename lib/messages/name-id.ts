import { hash } from 'node:crypto';
import { quote } from '../common/errors.js';
import type { NameID } from '../common/profile.js';
import { NAME_ID_FORMAT } from '../common/uris.js';
import { element, type Markup } from '../xml/build.js';
import { invalid } from '../xml/read.js';
import type { XmlElement } from '../xml/tree.js';

/** Core 8.3.7 and 8.3.8, for a persistent or transient value. */
export const LONGEST_ID = 256;

export function readNameID(nameID: XmlElement): NameID {
  // Not trimmed: "admin " and "admin" may be two people at the IdP.
  const value = nameID.text();
  if (!value.trim()) throw invalid(nameID, 'is empty, so it names nobody');

  const result: NameID = { value };
  for (const [key, attribute] of QUALIFIERS) {
    const text = nameID.attribute(attribute);
    if (text !== undefined) result[key] = text;
  }
  return result;
}

const QUALIFIERS = [
  ['format', 'Format'],
  ['nameQualifier', 'NameQualifier'],
  ['spNameQualifier', 'SPNameQualifier'],
  ['spProvidedID', 'SPProvidedID'],
] as const;

export function writeNameID(nameID: NameID): Markup {
  const attributes = {
    Format: nameID.format,
    NameQualifier: nameID.nameQualifier,
    SPNameQualifier: nameID.spNameQualifier,
    SPProvidedID: nameID.spProvidedID,
  };
  return element('saml:NameID', attributes, nameID.value);
}

/** The one `<NameID>` or `<EncryptedID>` of a subject or request. */
export function findIdentifier(parent: XmlElement): XmlElement | undefined {
  const [identifier, second] = [
    ...parent.children('saml:NameID'),
    ...parent.children('saml:EncryptedID'),
  ];
  if (second) throw invalid(parent, 'has several identifiers');
  return identifier;
}

export function requiredIdentifier(parent: XmlElement): XmlElement {
  const identifier = findIdentifier(parent);
  if (identifier) return identifier;
  throw invalid(parent, 'has no <NameID>. Have the partner send one');
}

export function formatOf(nameID: NameID): string {
  return nameID.format || NAME_ID_FORMAT.unspecified;
}

/** For an error message. Core 8.3.7 keeps persistent values out of logs. */
export function quoteNameID({ value, format }: NameID): string {
  return format === NAME_ID_FORMAT.persistent ? quoteDigest('persistent', value) : quote(value);
}

export function quoteDigest(kind: string, value: string): string {
  return `(${kind}, SHA-256 ${hash('sha256', value).slice(0, 12)}…)`;
}

/** Partners leave out what is implied, so a qualifier counts only where both sides give it. */
export function isSameNameID(left: NameID, right: NameID): boolean {
  const agree = (a?: string, b?: string): boolean => !a || !b || a === b;
  const formats = [formatOf(left), formatOf(right)];
  return (
    left.value === right.value &&
    (formats[0] === formats[1] || formats.includes(NAME_ID_FORMAT.unspecified)) &&
    agree(left.nameQualifier, right.nameQualifier) &&
    agree(left.spNameQualifier, right.spNameQualifier)
  );
}
