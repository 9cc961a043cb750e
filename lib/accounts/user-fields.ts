import type { AppUser } from '../common/app.js';
import { encodeBase64 } from '../common/encoding.js';
import type { Attributes } from '../common/profile.js';

const BINARY = ';binary';

/**
 * The values of one source in an attribute map or NameID value map: `"text"`, `field` or
 * `field;binary`. A field that the user lacks may be among the session's properties.
 */
export function valuesOf(source: string, user: AppUser, properties: Attributes = {}): string[] {
  if (/^".*"$/s.test(source)) return [source.slice(1, -1)];
  const isBinary = source.endsWith(BINARY);
  const name = isBinary ? source.slice(0, -BINARY.length) : source;
  const value = fieldOf(user, name) ?? fieldOf(properties, name);
  const items: unknown[] = Array.isArray(value) || value instanceof Set ? [...value] : [value];
  return items.map((item) => toText(item, isBinary)).filter((text) => text !== undefined);
}

/** A dot leads into a nested object, unless a field has that very name. */
function fieldOf(owner: object, name: string): unknown {
  const step = (value: unknown, key: string): unknown =>
    Object(value) === value && !(key in Object.prototype)
      ? (value as Record<string, unknown>)[key]
      : undefined;
  return step(owner, name) ?? name.split('.').reduce(step, owner);
}

function toText(value: unknown, isBinary: boolean): string | undefined {
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64');
  if (value === undefined || value === null || typeof value === 'function') return undefined;
  const text = value instanceof Date ? value.toISOString() : stringify(value);
  if (text === '') return undefined;
  return isBinary ? encodeBase64(text) : text;
}

/** An object that has its own text, as a database ID does, gives that. Others give JSON. */
function stringify(value: NonNullable<unknown>): string {
  const hasOwnText = value.toString !== undefined && value.toString !== Object.prototype.toString;
  return hasOwnText ? String(value) : JSON.stringify(value);
}
