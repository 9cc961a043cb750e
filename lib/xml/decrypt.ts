import { type CipherGCMTypes, createDecipheriv, randomBytes } from 'node:crypto';
import { decodeBase64, decodeText } from '../common/encoding.js';
import { limitExceeded, reasonOf, SamlError } from '../common/errors.js';
import type { XmlLimits } from '../common/limits.js';
import { shortName } from '../common/uris.js';
import { acceptAlgorithm, type Cipher, CIPHERS, type WeaknessPolicy } from './algorithms.js';
import { escapeAttribute } from './escape.js';
import { readKeyTransport, unwrapKey } from './key-transport.js';
import type { KeyPair } from './keys.js';
import { parseXml } from './parse.js';
import { optionalChild, requiredChild } from './read.js';
import type { Namespaces, XmlElement } from './tree.js';

interface DecryptOptions {
  keys: KeyPair[];
  /** Our entity ID. */
  recipient?: string;
  partner: WeaknessPolicy;
  limits: XmlLimits;
  /** The only ciphers to take, where the hosted provider lists any. */
  ciphers?: string[];
  /** The IDs of the enclosing message, which the plaintext must not repeat. */
  ids: Set<string>;
  /** Declarations that canonicalization removed around the element, which the plaintext may use. */
  namespaces: Namespaces;
}

export interface Decrypted {
  element: XmlElement;
  xml: string;
  /** False for CBC, where anyone can alter the plaintext and learn from how that is refused. */
  authenticated: boolean;
}

const GCM_TAG_BYTES = 16;

/** Decrypts an `<EncryptedAssertion>`, `<EncryptedID>` or the like to the one element in it. */
export function decryptElement(wrapper: XmlElement, options: DecryptOptions): Decrypted {
  const data = requiredChild(wrapper, 'xenc:EncryptedData');
  const uri = requiredChild(data, 'xenc:EncryptionMethod').attribute('Algorithm');
  const cipher = acceptAlgorithm(CIPHERS, uri, options.partner);
  checkListed(cipher, options);
  const ciphertext = readCipherValue(data);
  const contentKeys = unwrapContentKeys(wrapper, data, options).filter(
    (key) => key.length === cipher.keyBytes,
  );

  // With no key, carry on with a wrong one, so that the time taken tells nothing.
  const attempts = contentKeys.length > 0 ? contentKeys : [randomBytes(cipher.keyBytes)];
  let failure: unknown;
  for (const contentKey of attempts) {
    try {
      const xml = decodeText(decryptBytes(ciphertext, contentKey, cipher));
      const element = parseInPlace(xml, wrapper, options);
      return { element, xml, authenticated: cipher.authenticated };
    } catch (error) {
      failure = error;
    }
  }
  if (contentKeys.length > 0) throw decryptionFailed(wrapper, failure);

  const ours = options.keys.map((key) => key.certificate.fingerprint256).join(', ') || 'none';
  throw decryptionFailed(
    wrapper,
    `It was encrypted for another key than ours (SHA-256: ${ours}). Give the partner our current ` +
      'metadata, or add the key to keys.encryption.',
  );
}

// Otherwise anyone could relabel a GCM ciphertext as CBC, and attack that.
function checkListed({ uri }: Cipher, { ciphers, partner }: DecryptOptions): void {
  if (!ciphers?.length || ciphers.includes(uri)) return;
  throw new SamlError(
    'algorithm_unsupported',
    `${partner.entityID} encrypts with ${shortName(uri)}, and our algorithms.encryption lists ` +
      `${ciphers.map(shortName).join(', ')}. Change the partner's cipher, or add it to the list.`,
  );
}

/** All failures have one code. Only the operator's message tells them apart. */
export function decryptionFailed(wrapper: XmlElement, cause: unknown): SamlError {
  const message = `<${wrapper.localName}> could not be decrypted. ${reasonOf(cause)}`;
  return new SamlError('decryption_failed', message);
}

function unwrapContentKeys(
  wrapper: XmlElement,
  data: XmlElement,
  { keys, recipient, partner, limits }: DecryptOptions,
): Buffer[] {
  // SAML Core 2.2.4: keys stand in the KeyInfo, or beside the data.
  const encryptedKeys = [optionalChild(data, 'ds:KeyInfo'), wrapper].flatMap(
    (parent) => parent?.children('xenc:EncryptedKey') ?? [],
  );
  if (encryptedKeys.length > limits.encryptedKeys) {
    throw limitExceeded('encryptedKeys', limits.encryptedKeys, 'The count of encrypted keys');
  }

  // Products also put other names than entity IDs there, so a key with none of ours may still fit.
  const ours = encryptedKeys.filter((key) => recipient && key.attribute('Recipient') === recipient);
  return (ours.length > 0 ? ours : encryptedKeys).flatMap((encryptedKey) => {
    const method = requiredChild(encryptedKey, 'xenc:EncryptionMethod');
    const transport = readKeyTransport(method, partner);
    const wrapped = readCipherValue(encryptedKey);
    return keys.flatMap(({ privateKey }) => unwrapKey(wrapped, privateKey, transport) ?? []);
  });
}

function readCipherValue(parent: XmlElement): Buffer {
  const value = requiredChild(requiredChild(parent, 'xenc:CipherData'), 'xenc:CipherValue');
  return decodeBase64(value.text(), 'The CipherValue');
}

function decryptBytes(bytes: Buffer, key: Buffer, cipher: Cipher): Buffer {
  const iv = bytes.subarray(0, cipher.ivBytes);
  const body = bytes.subarray(cipher.ivBytes);
  if (cipher.authenticated) {
    const name = cipher.nodeName as CipherGCMTypes;
    const stream = createDecipheriv(name, key, iv, { authTagLength: GCM_TAG_BYTES });
    stream.setAuthTag(body.subarray(-GCM_TAG_BYTES));
    return Buffer.concat([stream.update(body.subarray(0, -GCM_TAG_BYTES)), stream.final()]);
  }

  // XML Encryption pads with arbitrary bytes, and only the last gives their count.
  const stream = createDecipheriv(cipher.nodeName, key, iv).setAutoPadding(false);
  const padded = Buffer.concat([stream.update(body), stream.final()]);
  const padding = padded.at(-1) ?? 0;
  if (padding < 1 || padding > cipher.ivBytes) throw new Error('Its padding is wrong.');
  return padded.subarray(0, -padding);
}

/** Parses the plaintext with the namespaces that are in scope where it stood. */
function parseInPlace(xml: string, wrapper: XmlElement, options: DecryptOptions): XmlElement {
  const declarations = [...new Map([...options.namespaces, ...wrapper.namespacesInScope()])].map(
    ([prefix, uri]) => ` xmlns${prefix && `:${prefix}`}="${escapeAttribute(uri)}"`,
  );
  const content = xml.replace(/^\s*<\?xml\s[^>]*>/, '');
  const context = `<plaintext${declarations.join('')}>${content}</plaintext>`;
  const [element, second] = parseXml(context, options.limits, options.ids).elements();
  if (!element || second) throw new Error('It does not hold exactly one element.');
  return element;
}
