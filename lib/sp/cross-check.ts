import type { Profile, SAML, SamlConfig } from '@node-saml/node-saml';
import { encodeBase64 } from '../common/encoding.js';
import { quote, reasonOf, SamlError } from '../common/errors.js';
import type { NameID } from '../common/profile.js';
import { BINDING, shortName } from '../common/uris.js';
import { quoteNameID } from '../messages/name-id.js';
import type { Assertion } from '../messages/read-assertion.js';
import type { HostedSp } from '../providers/hosted.js';
import { listPartners } from '../providers/partners.js';
import { canonicalize } from '../xml/canonicalize.js';
import type { XmlElement } from '../xml/tree.js';
import type { VerifiedResponse } from './open-assertion.js';

type Verifier = new (options: SamlConfig, now: number) => SAML;

let verifier: Promise<Verifier> | undefined;

/** On demand, because loading node-saml would slow the start of every app that does not use it. */
function loadVerifier(): Promise<Verifier> {
  return (verifier ??= import('@node-saml/node-saml').then(
    ({ SAML: NodeSaml }) =>
      class extends NodeSaml {
        readonly #now: number;

        constructor(options: SamlConfig, now: number) {
          super(options);
          this.#now = now;
        }

        // It reads the system's clock, and this is the one place that compares with it.
        protected override checkTimestampsValidityError(
          _systemTime: number,
          ...limits: [notBefore: string, notOnOrAfter: string, maxAge?: number]
        ): Error | null {
          return super.checkTimestampsValidityError(this.#now, ...limits);
        }
      },
  ));
}

const UNKNOWN_TO_NODE_SAML = /ecdsa|aes192|sha384|sha512-rsa-MGF1|#rsa-oaep$/;

/** Loads node-saml for an SP that uses it, and says which logins it would refuse. */
export async function prepareCrossCheck(sp: HostedSp): Promise<void> {
  if (!sp.settings.crossCheck) return;
  await loadVerifier();

  const warn = (gap: string): void =>
    sp.runtime.log.warn(`${sp.path}.crossCheck will refuse logins that ${gap}.`);
  const listed = Object.values(sp.settings.algorithms).flat();
  const unknown = listed.filter((uri) => UNKNOWN_TO_NODE_SAML.test(uri)).map(shortName);
  if (unknown.length > 0) {
    warn(
      `use ${unknown.join(', ')}, which node-saml lacks. Take that out of ${sp.path}.algorithms`,
    );
  }

  // Parsing every key of a large aggregate would stall the start.
  for (const { entityID, signingKeys } of listPartners(sp, 100)) {
    if (signingKeys.some(({ publicKey }) => publicKey.asymmetricKeyType !== 'rsa')) {
      warn(`${entityID} signs with its EC key: node-saml verifies only RSA`);
    }
  }
}

/** A second opinion: a forgery would have to fool two parsers and two verifiers in the same way. */
export async function crossCheck(
  response: VerifiedResponse,
  assertion: Assertion,
  nameID: NameID,
): Promise<void> {
  const profile = await askNodeSaml(response);
  const theirs = childOf(profile.getAssertion?.(), 'Assertion');
  const { identifier } = assertion;

  // node-saml leaves an encrypted NameID closed. The same ciphertext is the same subject.
  const isSameSubject = identifier.is('saml:EncryptedID')
    ? cipherTextOf(identifier) === childOf(theirs, ...CIPHER_PATH)
    : profile.nameID === nameID.value && (profile.nameIDFormat ?? '') === (nameID.format ?? '');
  if (isSameSubject && childOf(theirs, '$', 'ID') === assertion.id) return;
  const read = quoteNameID({ ...nameID, value: profile.nameID ?? '' });
  throw failed(response, `reads the subject ${read}, not ${quoteNameID(nameID)}`);
}

async function askNodeSaml(response: VerifiedResponse): Promise<Profile> {
  const { hosted: sp, inbound, message } = response;
  const NodeSaml = await loadVerifier();
  const now = sp.runtime.now();

  // node-saml takes no SOAP envelope, so a response is lifted out with the namespaces in scope.
  const isAlone = inbound.binding === BINDING.post;
  const xml = isAlone ? inbound.xml : canonicalize(inbound.element, INCLUSIVE);
  const form = { SAMLResponse: encodeBase64(xml) };

  // It also takes only one decryption key at a time.
  const isEncrypted = message.assertions[0]?.is('saml:EncryptedAssertion');
  const reasons = new Set<string>();
  for (const key of isEncrypted ? sp.keys.decryptionKeys(now) : [undefined]) {
    const decryptionPvk = key?.privateKey.export({ type: 'pkcs8', format: 'pem' });
    try {
      const saml = new NodeSaml({ ...optionsFor(response), decryptionPvk }, now);
      const { profile } = await saml.validatePostResponseAsync(form);
      if (profile) return profile;
    } catch (error) {
      reasons.add(reasonOf(error));
    }
  }
  throw failed(response, `refuses it: ${quote([...reasons].join('; '))}`);
}

const INCLUSIVE = { exclusive: false, prefixes: [] };

function optionsFor({ hosted: sp, partner, inbound }: VerifiedResponse): SamlConfig {
  return {
    issuer: sp.entityID,
    callbackUrl: sp.endpoints('assertionConsumer', inbound.binding)[0]?.location ?? sp.entityID,
    idpIssuer: partner.entityID,
    idpCert: partner.signingKeys.map(({ publicKey }) =>
      publicKey.export({ type: 'spki', format: 'pem' }).toString(),
    ),
    wantAuthnResponseSigned: sp.settings.requireSigned.response ?? false,
    wantAssertionsSigned: sp.settings.requireSigned.assertion ?? false,
    acceptedClockSkewMs: sp.skewMs,
  };
}

const CIPHER_PATH = ['Subject', 'EncryptedID', 'EncryptedData', 'CipherData', 'CipherValue', '_'];

function cipherTextOf(identifier: XmlElement): string {
  const [data] = identifier.children('xenc:EncryptedData');
  return data?.children('xenc:CipherData')[0]?.children('xenc:CipherValue')[0]?.text() ?? '';
}

/** Walks node-saml's parse of an assertion, in which each child is a list. */
function childOf(node: unknown, ...path: string[]): unknown {
  return path.reduce(
    (parent, name) => [(parent as Record<string, unknown> | undefined)?.[name]].flat()[0],
    node,
  );
}

function failed({ hosted, partner }: VerifiedResponse, verdict: string): SamlError {
  return new SamlError(
    'cross_check_failed',
    `The response from ${partner.entityID} passed our checks, but node-saml ${verdict}. Either ` +
      'it is forged, or the IdP uses something that node-saml lacks, which ' +
      `${hosted.path}.crossCheck rules out.`,
  );
}
