import { proxiedUserId } from '../accounts/user-id.js';
import { HANDLED, type Reply } from '../bindings/reply.js';
import type { Visit } from '../bindings/visit.js';
import type { SamlErrorCode } from '../common/error-codes.js';
import { SamlError } from '../common/errors.js';
import { AUTHN_CONTEXT, NAME_ID_FORMAT } from '../common/uris.js';
import { bindBrowser, checkBrowser } from '../pipeline/browser-binding.js';
import type { HostedIdp, HostedSp } from '../providers/hosted.js';
import { requirePartner } from '../providers/partners.js';
import type { RemoteSp } from '../providers/remote.js';
import { browserSession, keepWithoutAppSession } from '../sessions/own-cookie.js';
import { consumeResponse, type Login } from '../sp/consume-response.js';
import { joinUpstream } from '../sp/establish-session.js';
import { readAcsDelivery } from '../sp/finish-login.js';
import { type PendingLogin, pendingLogins } from '../sp/pending-login.js';
import { hookAnswers } from './adapter.js';
import { deliver, failureResponse } from './answer.js';
import { issueResponse, type Issuing } from './issue-response.js';
import type { Principal } from './principal.js';
import { narrowRestriction } from './proxy-restriction.js';
import { closeSignOn, requireSignOn, type SignOn } from './sign-on.js';
import { viaWriter } from './writer-detour.js';

/** A genuine answer that falls short of the request, and what the waiting SP is told of it. */
const SHORTFALLS: Partial<Record<SamlErrorCode, SamlErrorCode>> = {
  authn_context_mismatch: 'no_authn_context',
  authentication_stale: 'authn_failed',
};

type ProxiedLogin = PendingLogin & Required<Pick<PendingLogin, 'proxy'>> & { requestId: string };

/** The RelayState only routes the request. What is signed must agree with it in the end. */
export async function findProxiedLogin(
  proxySp: HostedSp,
  visit: Visit,
): Promise<ProxiedLogin | undefined> {
  const id = proxySp.runtime.hostedIdps.length > 0 && visit.parameter('RelayState');
  if (!id) return undefined;
  const pending = await pendingLogins.get(proxySp, id);
  return pending?.proxy && { ...pending, proxy: pending.proxy, requestId: id };
}

/** Takes the upstream IdP's answer, and gives the waiting SP one of our own. */
export async function finishProxiedLogin(
  proxySp: HostedSp,
  visit: Visit,
  pending: ProxiedLogin,
): Promise<Reply> {
  const { runtime } = proxySp;
  const { metaAlias, signOnId } = pending.proxy;
  const idp = runtime.hostedIdps.find((each) => each.metaAlias === metaAlias);
  if (!idp) throw new SamlError('request_unknown', `The IdP ${metaAlias} is no longer hosted.`);
  checkBrowser(proxySp, visit, pending.browser);
  const outcome = await consume(proxySp, visit, pending.requestId);

  const signOn = await requireSignOn(idp, signOnId);
  const sp = await requirePartner(idp, signOn.sp);
  try {
    if (outcome instanceof SamlError) throw outcome;
    const principal = principalOf(idp, sp, outcome);
    const current = await browserSession(proxySp, visit);
    const { record } = await joinUpstream(proxySp, visit, current, outcome);
    keepWithoutAppSession(proxySp, visit, record.id);
    signOn.proxied = { principal, browser: bindBrowser(idp, visit), recordId: record.id };
    return await answer({ idp, sp, signOn, principal, browser: { visit, current } });
  } catch (error) {
    return deliver(await failureResponse(idp, sp, visit, signOn, error), signOn);
  }
}

/** Carries on where `preSendResponse` has had the browser for a while. */
export async function resumeProxied(
  idp: HostedIdp,
  sp: RemoteSp,
  visit: Visit,
  signOn: SignOn,
  { principal, browser, recordId }: NonNullable<SignOn['proxied']>,
): Promise<Reply> {
  checkBrowser(idp, visit, browser);
  const current = await browserSession(idp, visit);
  if (current.record?.id !== recordId) {
    throw new SamlError('authn_failed', 'The session was logged out during this login.');
  }
  return answer({ idp, sp, signOn, principal, browser: { visit, current } });
}

type IssuingToBrowser = Issuing & Required<Pick<Issuing, 'browser'>> & { signOn: SignOn };

async function answer(issuing: IssuingToBrowser): Promise<Reply> {
  const { idp, sp, signOn, principal } = issuing;
  const { visit } = issuing.browser;
  const http = { req: visit.req, res: visit.res, user: principal.user };
  if (await hookAnswers(idp, 'preSendResponse', http, signOn)) return HANDLED;
  await closeSignOn(idp, signOn);
  return viaWriter(idp, sp, visit, signOn, await deliver(await issueResponse(issuing), signOn));
}

/** Gives, and does not throw, the failures that the upstream IdP itself reports or causes. */
async function consume(
  proxySp: HostedSp,
  visit: Visit,
  requestId: string,
): Promise<Login | SamlError> {
  const delivery = await readAcsDelivery(proxySp, visit);
  try {
    return await consumeResponse(proxySp, delivery, visit, requestId);
  } catch (error) {
    if (!(error instanceof SamlError)) throw error;
    const code = SHORTFALLS[error.code];
    if (code) return new SamlError(code, error.message);
    if (error.code === 'status_not_success') return error;
    throw error;
  }
}

function principalOf(idp: HostedIdp, sp: RemoteSp, login: Login): Principal {
  const { profile, nameID, statement } = login;
  const authorities = [...statement.authenticatingAuthorities.filter(Boolean), profile.issuer];
  if (authorities.includes(idp.entityID)) {
    throw new SamlError('proxy_loop', `The assertion from ${profile.issuer} rests on one of ours.`);
  }
  const email = nameID.format === NAME_ID_FORMAT.emailAddress ? nameID.value : undefined;
  return {
    user: { email, ...profile.attributes, nameID: nameID.value, issuer: profile.issuer },
    userId: proxiedUserId(profile.issuer, nameID),
    authnContext: statement.classRef || AUTHN_CONTEXT.unspecified,
    authnInstant: statement.authnInstant,
    upstream: {
      authorities,
      proxyRestriction: narrowRestriction(sp, profile.issuer, login.proxyRestriction),
      sessionNotOnOrAfter: statement.sessionNotOnOrAfter,
    },
  };
}
