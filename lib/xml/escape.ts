import { quote, SamlError } from '../common/errors.js';
import { describeCharacter, findIllegalCharacter } from './characters.js';

const ESCAPES: Record<string, string> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  '\t': '&#x9;',
  '\n': '&#xA;',
  '\r': '&#xD;',
};

const SPECIAL_IN_TEXT = /[&<>\r]/g;
const SPECIAL_IN_ATTRIBUTE = /[&<"\t\n\r]/g;

export function escapeText(text: string): string {
  return escape(text, SPECIAL_IN_TEXT);
}

export function escapeAttribute(text: string): string {
  return escape(text, SPECIAL_IN_ATTRIBUTE);
}

/** Anything but printable ASCII that stands for itself. Most texts have none. */
const NEEDS_CARE = /[^ !#-%'-;=?-~]/;

function escape(text: string, special: RegExp): string {
  if (!NEEDS_CARE.test(text)) return text;
  const illegal = findIllegalCharacter(text);
  if (illegal) {
    throw new SamlError(
      'text_not_xml',
      `${quote(text)} holds ${describeCharacter(illegal)}, which XML cannot carry. ` +
        'Remove the character, or map the attribute with ";binary".',
    );
  }
  return text.replace(special, (character) => ESCAPES[character] ?? character);
}
