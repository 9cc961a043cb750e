import { valuesOf } from '../accounts/user-fields.js';
import type { Visit } from '../bindings/visit.js';
import { SamlError } from '../common/errors.js';
import { callApp } from '../common/hooks.js';
import type { NameID } from '../common/profile.js';
import { randomId } from '../common/random.js';
import { NAME_ID_FORMAT } from '../common/uris.js';
import type { ResponseDraft } from '../config/hooks.js';
import type { SamlAttribute } from '../messages/attribute.js';
import type { NameIDPolicy } from '../messages/authn-request.js';
import { formatOf, isSameNameID, quoteNameID } from '../messages/name-id.js';
import type { ProxyRestriction } from '../messages/read-assertion.js';
import type { Outgoing } from '../pipeline/send.js';
import type { HostedIdp } from '../providers/hosted.js';
import type { RemoteSp } from '../providers/remote.js';
import type { CurrentSession } from '../sessions/current.js';
import { joinSession } from '../sessions/join.js';
import { loadSession, type Participant } from '../sessions/session-store.js';
import { releaseAttributes } from './attributes.js';
import { nameIDFor } from './name-id.js';
import type { Principal } from './principal.js';
import { narrowRestriction } from './proxy-restriction.js';
import { sealResponse } from './seal-response.js';
import type { SignOnTerms } from './sign-on.js';

export interface Issuing {
  idp: HostedIdp;
  sp: RemoteSp;
  signOn: SignOnTerms;
  principal: Principal;
  /** Absent where there is no request, and so no session for the SP to join. */
  browser?: { visit: Visit; current: CurrentSession };
  /** For the adapter, where there is a request but no session. */
  http?: Visit;
}

/** Makes the successful response, and records the SP as a partner of the session. */
export async function issueResponse(issuing: Issuing): Promise<Outgoing> {
  const { idp, sp, signOn, principal, browser } = issuing;
  const earlier = await earlierLogins(issuing);
  const issued = earlier.map((participant) => participant.nameID);
  const nameID = await nameIDFor(issuing, policyOf(signOn), issued);
  checkSubject(signOn, nameID);

  const sessionIndex = earlier[0]?.sessionIndex ?? randomId();
  const attributes = await releaseAttributes(idp, sp, principal);
  const response = draftResponse(issuing, { nameID: { ...nameID }, sessionIndex, attributes });
  const { req, res } = browser?.visit ?? issuing.http ?? {};
  await callApp(`${idp.path}.adapter.preSignResponse`, () =>
    idp.settings.adapter?.preSignResponse?.({
      idp: idp.entityID,
      sp: sp.entityID,
      req,
      res,
      user: principal.user,
      response,
    }),
  );

  const outgoing = await sealResponse(idp, sp, response);
  await record(issuing, response);
  return outgoing;
}

/** Through a proxy, one browser session may serve several people, so nothing is reused there. */
async function earlierLogins({ idp, sp, principal, browser }: Issuing): Promise<Participant[]> {
  const record = browser?.current.record;
  if (!record || principal.upstream || record.userId !== principal.userId) return [];
  const session = await loadSession(idp.runtime, record.id);
  return (session?.participants ?? []).filter(
    ({ metaAlias, partner }) => metaAlias === idp.metaAlias && partner === sp.entityID,
  );
}

/** Where the policy leaves the format open, that of the requested subject lets the two match. */
function policyOf({ request, nameIDFormat, subject }: SignOnTerms): NameIDPolicy {
  const policy = request?.nameIDPolicy ?? { format: nameIDFormat, allowCreate: true };
  const isOpen = !policy.format && subject && formatOf(subject) !== NAME_ID_FORMAT.unspecified;
  return isOpen ? { ...policy, format: subject.format } : policy;
}

/** Core 3.4.1.4: a request about one person gets no assertion about another. */
function checkSubject({ subject, isUnmatchable, sp }: SignOnTerms, nameID: NameID): void {
  if (isUnmatchable) {
    const message = `${sp} asks about a BaseID, or for a confirmation other than bearer.`;
    throw new SamlError('subject_mismatch', message);
  }
  if (!subject || isSameNameID(subject, nameID)) return;
  const message = `${sp} asks about ${quoteNameID(subject)}, and someone else is logged in.`;
  throw new SamlError('subject_mismatch', message);
}

function draftResponse(
  issuing: Issuing,
  content: { nameID: NameID; sessionIndex: string; attributes: SamlAttribute[] },
): ResponseDraft {
  const { idp, sp, signOn, principal } = issuing;
  const { runtime, settings } = idp;
  const now = runtime.now();
  const inResponseTo = signOn.request?.id;
  return {
    id: runtime.generateId(),
    issueInstant: now,
    destination: signOn.acs.location,
    inResponseTo,
    assertion: {
      id: randomId(),
      issueInstant: now,
      issuer: idp.entityID,
      recipient: signOn.acs.location,
      inResponseTo,
      notBefore: now - settings.notBeforeSkewSeconds * 1000,
      notOnOrAfter: now + settings.effectiveTimeSeconds * 1000,
      audiences: [sp.entityID],
      authnContext: principal.authnContext,
      authnInstant: principal.authnInstant,
      authenticatingAuthorities: principal.upstream?.authorities ?? [],
      proxyRestriction: restrictionOf(issuing),
      sessionNotOnOrAfter: principal.upstream?.sessionNotOnOrAfter,
      ...content,
    },
  };
}

/** An app's own session may rest on a SAML login too, and is then bound like a proxy's. */
function restrictionOf({ sp, principal, browser }: Issuing): ProxyRestriction | undefined {
  if (principal.upstream) return principal.upstream.proxyRestriction;
  const login = browser?.current.state.login;
  return login && narrowRestriction(sp, login.idp, login.proxyRestriction);
}

async function record(
  { idp, sp, principal, browser }: Issuing,
  response: ResponseDraft,
): Promise<void> {
  const { id: assertionID, nameID, sessionIndex } = response.assertion;
  const { user, userId, properties } = principal;
  if (browser) {
    const property = (name: string): string[] => valuesOf(name, user, properties);
    const joining = { hosted: idp, partner: sp.entityID, nameID, sessionIndex, property };
    await joinSession(browser.visit.req, browser.current, joining);
  }
  const event = { idp: idp.entityID, sp: sp.entityID, assertionID, nameID, sessionIndex, userId };
  idp.runtime.events.emit('assertionIssued', event);
}
