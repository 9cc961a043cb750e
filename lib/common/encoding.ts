import { quote, SamlError } from './errors.js';

const NOT_BASE64 = /[^A-Za-z0-9+/=\s]/;

/** Node's decoder skips what it does not understand. This one refuses. */
export function decodeBase64(text: string, what: string): Buffer {
  if (NOT_BASE64.test(text)) {
    throw new SamlError('encoding_invalid', `${what} is not base64. It starts ${quote(text)}.`);
  }
  return Buffer.from(text, 'base64');
}

/** The text's UTF-8 bytes in base64. `btoa` needs no buffer, but is right only for ASCII. */
export function encodeBase64(text: string): string {
  const isAscii = Buffer.byteLength(text) === text.length;
  return isAscii ? btoa(text) : Buffer.from(text).toString('base64');
}

/** Decodes a file or message by its byte-order mark, else its XML declaration, else as UTF-8. */
export function decodeText(bytes: Uint8Array, fallbackEncoding = 'utf-8'): string {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  const encoding = markedEncoding(buffer) ?? declaredEncoding(buffer) ?? fallbackEncoding;

  // TextDecoder takes this name to mean Windows-1252, which differs from it in 32 characters.
  if (/^(iso-8859-1|latin1)$/i.test(encoding)) return buffer.toString('latin1');
  try {
    const decoder = new TextDecoder(encoding, { fatal: true });

    // Except as a stream, some versions of Node read Windows-1252 as Latin-1 and lose the euro
    // sign.
    return decoder.decode(buffer, { stream: decoder.encoding === 'windows-1252' });
  } catch (cause) {
    throw new SamlError(
      'encoding_invalid',
      `The text is not valid ${quote(encoding)}. Save it as UTF-8, or declare its real encoding.`,
      { cause },
    );
  }
}

function markedEncoding([first, second, third]: Buffer): string | undefined {
  if (first === 0xef && second === 0xbb && third === 0xbf) return 'utf-8';
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return undefined;
}

function declaredEncoding(buffer: Buffer): string | undefined {
  const start = buffer.toString('latin1', 0, 200);
  const declared = /^\s*<\?xml[^>]*?\sencoding\s*=\s*["']([\w.:-]+)["']/.exec(start)?.[1];

  // .NET declares UTF-16 in text that is then saved as UTF-8. Real UTF-16 would not have matched.
  return declared && /^utf-?16/i.test(declared) ? 'utf-8' : declared;
}
