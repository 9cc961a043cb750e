import { HANDLED, redirect, type Reply } from '../bindings/reply.js';
import type { Visit } from '../bindings/visit.js';
import { quote, SamlError } from '../common/errors.js';
import { BINDING } from '../common/uris.js';
import { isCrossSitePost, leaveSessionAlone } from '../pipeline/browser-binding.js';
import { readDelivery } from '../pipeline/front-channel.js';
import type { HostedIdp } from '../providers/hosted.js';
import { requirePartner } from '../providers/partners.js';
import type { RemoteSp } from '../providers/remote.js';
import { type CurrentSession, currentSession } from '../sessions/current.js';
import { restoreTransactionUser } from '../sessions/transaction-user.js';
import { hookAnswers } from './adapter.js';
import { announceFailure, deliver, failureResponse } from './answer.js';
import { askToLogIn, canAuthenticate, satisfiedAt } from './authenticate.js';
import { chooseContext, noContext } from './authn-context.js';
import { issueResponse } from './issue-response.js';
import type { Principal } from './principal.js';
import { checkProxyCount, isProxied, proxyUpstream } from './proxy-request.js';
import { resumeProxied } from './proxy-response.js';
import { BROWSER_ACS_BINDINGS } from './receive-request.js';
import {
  closeSignOn,
  requireSignOn,
  resumeUrl,
  saveSignOn,
  SIGN_ON_PARAMETER,
  type SignOn,
} from './sign-on.js';
import { receiveOrDeny } from './unsigned-request.js';
import { deliverAfterWriter, isBackFromWriter, viaWriter } from './writer-detour.js';

/** The single sign-on service: takes a new AuthnRequest, or carries on with one that waited. */
export function singleSignOn(idp: HostedIdp, visit: Visit, onlySp?: string): Promise<Reply> {
  return withFailureHook(idp, visit, async () => {
    if (isBackFromWriter(visit)) return deliverAfterWriter(idp, visit);
    const id = visit.query(SIGN_ON_PARAMETER);
    const signOn = id ? await requireSignOn(idp, id) : await receiveFromBrowser(idp, visit);
    if ('denial' in signOn) return signOn.denial;
    if (onlySp !== undefined && signOn.sp !== onlySp) {
      throw new SamlError('issuer_mismatch', `This route serves ${onlySp}, not ${signOn.sp}.`);
    }

    // The session cookie does not come with a POST from another site. It does with the next GET.
    if (visit.isPost && (!visit.user || isCrossSitePost(idp, visit))) {
      leaveSessionAlone(idp, visit);
      await saveSignOn(idp, signOn);
      return redirect(resumeUrl(idp, signOn));
    }
    return continueSignOn(idp, await requirePartner(idp, signOn.sp), visit, signOn);
  });
}

async function receiveFromBrowser(
  idp: HostedIdp,
  visit: Visit,
): Promise<SignOn | { denial: Reply }> {
  const delivery = await readDelivery(idp, visit);
  const received = await receiveOrDeny(idp, visit, delivery, BROWSER_ACS_BINDINGS);
  if (!('denial' in received)) return received.signOn;
  leaveSessionAlone(idp, visit);
  return { denial: await deliver(received.denial, received.signOn) };
}

/** Calls `preSendFailureResponse` for what ends in an error page. */
export async function withFailureHook(
  idp: HostedIdp,
  visit: Visit,
  flow: () => Promise<Reply>,
): Promise<Reply> {
  try {
    return await flow();
  } catch (error) {
    if (error instanceof SamlError) await announceFailure(idp, visit, error);
    throw error;
  }
}

/** From here on the ACS is trusted, so a failure goes back to the SP as a status. */
export async function continueSignOn(
  idp: HostedIdp,
  sp: RemoteSp,
  visit: Visit,
  signOn: SignOn,
): Promise<Reply> {
  try {
    return await advance(idp, sp, visit, signOn);
  } catch (error) {
    return deliver(await failureResponse(idp, sp, visit, signOn, error), signOn);
  }
}

/** Web SSO profile, sections 4.1.3.4 and 4.1.3.5. */
async function advance(idp: HostedIdp, sp: RemoteSp, visit: Visit, signOn: SignOn): Promise<Reply> {
  const { request } = signOn;
  checkProtocolBinding(signOn);
  if (signOn.proxied) return resumeProxied(idp, sp, visit, signOn, signOn.proxied);
  if (signOn.finished) restoreTransactionUser(idp.runtime, visit.req);
  const current = await currentSession(idp.runtime, visit.req);
  const { state } = current;
  const { user } = visit;
  const userId = user && idp.runtime.userId(user);
  signOn.before ??= {
    userId: state.isTransactionOnly ? undefined : userId,
    authentications: state.authentications.map(({ id }) => id),
  };

  if (request && !signOn.passedPreSingleSignOn) {
    if (await hookAnswers(idp, 'preSingleSignOn', visit, signOn)) return HANDLED;
    signOn.passedPreSingleSignOn = true;
  }

  const row = await chooseContext(idp, sp, signOn, state.authentications);
  const authnInstant = row && user && satisfiedAt(idp, sp, signOn, row, { user, state, visit });
  if (row && user && authnInstant !== undefined) {
    const principal = {
      user,
      userId,
      properties: state.properties,
      authnContext: row.classRef,
      authnInstant,
    };
    return answer(idp, sp, visit, signOn, principal, current);
  }

  const hasOwnLogin = canAuthenticate(idp, row);
  if (isProxied(idp, sp, signOn, hasOwnLogin)) return proxyUpstream(idp, sp, visit, signOn);
  if (!hasOwnLogin) checkProxyCount(sp, signOn);
  if (!row) throw noContext(idp, signOn);
  if (request?.isPassive) {
    throw new SamlError('no_passive', `${sp.entityID} asks for IsPassive, and a login is needed.`);
  }
  if (request && (await hookAnswers(idp, 'preAuthentication', visit, signOn))) return HANDLED;
  return askToLogIn(idp, visit, signOn, row);
}

async function answer(
  idp: HostedIdp,
  sp: RemoteSp,
  visit: Visit,
  signOn: SignOn,
  principal: Principal,
  current: CurrentSession,
): Promise<Reply> {
  if (await hookAnswers(idp, 'preSendResponse', visit, signOn)) return HANDLED;
  await closeSignOn(idp, signOn);
  const response = await issueResponse({ idp, sp, signOn, principal, browser: { visit, current } });
  return viaWriter(idp, sp, visit, signOn, await deliver(response, signOn));
}

function checkProtocolBinding({ request, acs, sp }: SignOn): void {
  const wanted = request?.protocolBinding;

  // Some SPs name the binding of their request here. No response may travel that way.
  if (!wanted || wanted === acs.binding || wanted === BINDING.redirect) return;
  throw new SamlError(
    'binding_unsupported',
    `${sp} asks for its answer over ${quote(wanted)}, and has no such ACS at ${acs.location}.`,
  );
}
