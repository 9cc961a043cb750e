import { createPrivateKey, X509Certificate } from 'node:crypto';
import type { Reply } from '../bindings/reply.js';
import { DAY_MS } from '../common/time.js';
import { expand, STATUS } from '../common/uris.js';
import type { ResponseDraft } from '../config/hooks.js';
import { deliver } from '../idp/answer.js';
import { issueResponse } from '../idp/issue-response.js';
import { closeSignOn, type SignOn } from '../idp/sign-on.js';
import { writeStatusResponse } from '../messages/header.js';
import { encrypt } from '../pipeline/encryption.js';
import { newHeader, type Outgoing, sign } from '../pipeline/send.js';
import type { HostedIdp } from '../providers/hosted.js';
import { requireSigner } from '../providers/negotiate.js';
import { requirePartner } from '../providers/partners.js';
import { RemoteSp } from '../providers/remote.js';
import { type Child, type Markup, withChildren } from '../xml/build.js';
import { signElement, type Signer } from '../xml/sign.js';
import { processKeyPair } from './keys.js';
import { contextFor, type User } from './users.js';

/** The faults that an IdP signs in good faith. */
export function spoilDraft({ assertion }: ResponseDraft, { fault }: User): void {
  if (fault === 'wrongAudience') assertion.audiences = ['https://other-sp.example/metadata'];
  if (fault === 'wrongRecipient') assertion.recipient = 'https://other-sp.example/acs';
  if (fault === 'expired') {
    assertion.notBefore -= DAY_MS;
    assertion.notOnOrAfter -= DAY_MS;
  }
}

/** Answers in place of the IdP. The SP joins no session, since it is meant to refuse. */
export async function answerFaultily(idp: HostedIdp, signOn: SignOn, user: User): Promise<Reply> {
  const sp = await requirePartner(idp, signOn.sp);
  await closeSignOn(idp, signOn);
  const respond = user.fault === 'failureStatus' ? failure : spoiled;
  return deliver(await respond(idp, sp, signOn, user), signOn);
}

function failure(idp: HostedIdp, sp: RemoteSp, signOn: SignOn, user: User): Outgoing {
  const markup = writeStatusResponse('samlp:Response', {
    ...newHeader(idp, signOn.acs.location),
    inResponseTo: signOn.request?.id,
    status: { code: STATUS.responder, subCode: expand(STATUS, user.status ?? 'AuthnFailed') },
  });
  return { hosted: idp, partner: sp, markup, signedKind: 'response' };
}

/** Makes the response in the clear, then signs and encrypts it as usual but for the one fault. */
async function spoiled(
  idp: HostedIdp,
  sp: RemoteSp,
  signOn: SignOn,
  user: User,
): Promise<Outgoing> {
  const { fault } = user;
  const principal = {
    user,
    authnContext: contextFor(signOn.request),
    authnInstant: idp.runtime.now(),
  };
  const outgoing = await issueResponse({ idp, sp: inTheClear(sp), signOn, principal });
  const signer = fault === 'wrongKey' ? await impostor(idp, sp) : requireSigner(idp, sp);

  const signAgain = (markup: Markup): Markup => {
    const unsigned = markup.children.filter((child) => !isSignature(child));
    const bare = withChildren(markup, unsigned);
    if (fault === 'unsigned' || !markup.children.some(isSignature)) return bare;
    const signed = signElement(bare, signer);
    return fault === 'tampered' ? backdate(signed) : signed;
  };
  const sealAssertion = (assertion: Markup): Markup => {
    const sealed = signAgain(assertion);
    const isSecret = sp.settings.requireEncrypted.assertion;
    return isSecret ? encrypt(idp, sp, 'saml:EncryptedAssertion', sealed) : sealed;
  };
  const markup = signAgain(withAssertion(sign(outgoing), sealAssertion));
  return { ...outgoing, markup, isUnsigned: true };
}

function inTheClear({ source, settings, description }: RemoteSp): RemoteSp {
  const requireEncrypted = { ...settings.requireEncrypted, assertion: false };
  return new RemoteSp({ ...source, settings: { ...settings, requireEncrypted } }, description);
}

async function impostor(idp: HostedIdp, sp: RemoteSp): Promise<Signer> {
  const { privateKey, certificate } = await processKeyPair('Impostor');
  const key = {
    privateKey: createPrivateKey(privateKey),
    certificate: new X509Certificate(certificate),
  };
  return { ...requireSigner(idp, sp), key };
}

/** A change that only a signature check can notice. */
function backdate(markup: Markup): Markup {
  const IssueInstant = new Date(Date.parse(String(markup.attributes.IssueInstant)) - 1000);
  return { ...markup, attributes: { ...markup.attributes, IssueInstant: IssueInstant.toJSON() } };
}

function withAssertion(response: Markup, change: (assertion: Markup) => Markup): Markup {
  const visit = (child: Child): Child => {
    if (Array.isArray(child)) return child.map(visit);
    return isElement(child, 'saml:Assertion') ? change(child) : child;
  };
  return withChildren(response, response.children.map(visit));
}

function isSignature(child: Child): boolean {
  return isElement(child, 'ds:Signature');
}

function isElement(child: Child, name: string): child is Markup {
  return typeof child === 'object' && 'name' in child && child.name === name;
}
