import { autoPost } from '../bindings/post.js';
import { encodeRedirect } from '../bindings/redirect.js';
import { redirect, type Reply } from '../bindings/reply.js';
import { soapReply } from '../bindings/soap.js';
import { encodeBase64 } from '../common/encoding.js';
import { SamlError } from '../common/errors.js';
import { BINDING, shortName } from '../common/uris.js';
import type { SignedKind } from '../config/schema/provider.js';
import type { Header } from '../messages/header.js';
import type { Endpoint } from '../metadata/description.js';
import type { Hosted } from '../providers/hosted.js';
import { signerFor } from '../providers/negotiate.js';
import type { Remote } from '../providers/remote.js';
import { type Child, type Markup, toXml } from '../xml/build.js';
import { signElement, type Signer } from '../xml/sign.js';
import { Trace } from './trace.js';

/** A message on its way out. */
export interface Outgoing {
  hosted: Hosted;
  partner: Remote;
  markup: Markup;
  /** The key of `requireSigned` that governs it. With none, it is signed if there is a key. */
  signedKind?: SignedKind;
  /** For a response whose assertion's own signature is all that the partner wants. */
  isUnsigned?: boolean;
}

export function newHeader(hosted: Hosted, destination?: string): Header {
  const { runtime, entityID } = hosted;
  return { id: runtime.generateId(), issueInstant: runtime.now(), issuer: entityID, destination };
}

/** Where responses to an endpoint's requests go. */
export function responseEndpoint({ binding, location, responseLocation }: Endpoint): Endpoint {
  return { binding, location: responseLocation ?? location };
}

/** For an answer through the browser, best first. It goes by value, even where an artifact came. */
export function answerBindings(requestBinding: string): string[] {
  return requestBinding === BINDING.post
    ? [BINDING.post, BINDING.redirect]
    : [BINDING.redirect, BINDING.post];
}

/** We sign whatever we have a key for, unless the partner says no. AuthnRequests only on demand. */
function signerOf({ hosted, partner, signedKind, isUnsigned }: Outgoing): Signer | undefined {
  if (isUnsigned) return undefined;
  const isPromised = signedKind === 'authnRequest' && hosted.settings.requireSigned.authnRequest;
  const isWanted = isPromised || (signedKind && partner.wantsSigned(signedKind));
  if (isWanted === false || (!isWanted && signedKind === 'authnRequest')) return undefined;

  const signer = signerFor(hosted, partner);
  if (signer || !isWanted) return signer;
  throw new SamlError(
    'key_missing',
    `${partner.entityID} wants each ${signedKind} signed, and ${hosted.entityID} has no key. Set ` +
      `${hosted.path}.keys.signing, or ${partner.path}.requireSigned.${signedKind} to false.`,
  );
}

/** Gives the message with an enveloped signature, where it is to have one. */
export function sign(outgoing: Outgoing): Markup {
  const signer = signerOf(outgoing);
  return signer ? signElement(outgoing.markup, signer) : outgoing.markup;
}

export function announce({ hosted, partner }: Outgoing, binding: string, markup: Markup): void {
  new Trace(hosted).announce(() => ({
    direction: 'out',
    type: shortName(markup.name),
    binding: shortName(binding),
    partner: partner.entityID,
    xml: toXml(markup),
  }));
}

/** Sends a message through the browser, over HTTP-Redirect or HTTP-POST. */
export function send(outgoing: Outgoing, endpoint: Endpoint, relayState?: string): Reply {
  const { markup } = outgoing;
  const parameter = markup.name.endsWith('Response') ? 'SAMLResponse' : 'SAMLRequest';
  if (endpoint.binding === BINDING.redirect) {
    const signer = signerOf(outgoing);
    announce(outgoing, endpoint.binding, markup);
    const message = { parameter, xml: toXml(markup), relayState } as const;
    return redirect(encodeRedirect(endpoint.location, message, signer));
  }
  return autoPost(endpoint.location, { [parameter]: encodePost(outgoing), RelayState: relayState });
}

export function encodePost(outgoing: Outgoing): string {
  const signed = sign(outgoing);
  announce(outgoing, BINDING.post, signed);
  return encodeBase64(toXml(signed));
}

/** Answers a SOAP request. */
export function answerSoap(outgoing: Outgoing, headers?: Child[]): Reply {
  const signed = sign(outgoing);
  announce(outgoing, BINDING.soap, signed);
  return soapReply(signed, headers);
}
