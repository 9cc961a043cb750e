import {
  constants,
  hash,
  type KeyObject,
  sign,
  type SignKeyObjectInput,
  type X509Certificate,
} from 'node:crypto';
import type { HashAlgorithm, SignatureAlgorithm } from './algorithms.js';
import { element, type Markup, toXml, withChildren } from './build.js';
import type { KeyPair } from './keys.js';
import { NS } from './namespaces.js';

export const ENVELOPED_SIGNATURE = `${NS.ds}enveloped-signature`;

const CANONICALIZATION = element('ds:CanonicalizationMethod', { Algorithm: NS.ec });
const TRANSFORMS = element(
  'ds:Transforms',
  {},
  element('ds:Transform', { Algorithm: ENVELOPED_SIGNATURE }),
  element('ds:Transform', { Algorithm: NS.ec }),
);

export interface Signer {
  key: KeyPair;
  algorithm: SignatureAlgorithm;
  digest: HashAlgorithm;
}

/** Adds an enveloped signature where SAML's schemas want it: after the Issuer, else first. */
export function signElement(markup: Markup, signer: Signer): Markup {
  const digest = hash(signer.digest.hash, toXml(markup), 'base64');
  const signedInfo = writeSignedInfo(String(markup.attributes.ID), digest, signer);
  const signature = element(
    'ds:Signature',
    {},
    signedInfo,
    element('ds:SignatureValue', {}, signText(toXml(signedInfo), signer)),
    writeKeyInfo(signer.key.certificate),
  );

  const issuerAt = markup.children.findIndex(
    (child) => typeof child === 'object' && 'name' in child && child.name === 'saml:Issuer',
  );
  return withChildren(markup, markup.children.toSpliced(issuerAt + 1, 0, signature));
}

function writeSignedInfo(id: string, digest: string, signer: Signer): Markup {
  return element(
    'ds:SignedInfo',
    {},
    CANONICALIZATION,
    element('ds:SignatureMethod', { Algorithm: signer.algorithm.uri }),
    element(
      'ds:Reference',
      { URI: `#${id}` },
      TRANSFORMS,
      element('ds:DigestMethod', { Algorithm: signer.digest.uri }),
      element('ds:DigestValue', {}, digest),
    ),
  );
}

const keyInfos = new WeakMap<X509Certificate, Markup>();

export function writeKeyInfo(certificate: X509Certificate): Markup {
  const known = keyInfos.get(certificate);
  if (known) return known;
  const body = element('ds:X509Certificate', {}, certificate.raw.toString('base64'));
  const keyInfo = element('ds:KeyInfo', {}, element('ds:X509Data', {}, body));
  keyInfos.set(certificate, keyInfo);
  return keyInfo;
}

/** Gives the signature in base64. */
export function signText(text: string, { key, algorithm }: Signer): string {
  const options = keyOptions(key.privateKey, algorithm);
  return sign(algorithm.hash, Buffer.from(text), options).toString('base64');
}

export function keyOptions(key: KeyObject, algorithm: SignatureAlgorithm): SignKeyObjectInput {
  // XML Signature writes an ECDSA signature as r and s side by side, not as DER.
  if (algorithm.keyType === 'ec') return { key, dsaEncoding: 'ieee-p1363' };
  if (!algorithm.pss) return { key };
  return {
    key,
    padding: constants.RSA_PKCS1_PSS_PADDING,
    saltLength: constants.RSA_PSS_SALTLEN_DIGEST,
  };
}
