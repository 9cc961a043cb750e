import type { Inbound } from '../bindings/inbound.js';
import type { Visit } from '../bindings/visit.js';
import { isRefusal, SamlError } from '../common/errors.js';
import { STATUS } from '../common/uris.js';
import { AUTHN_REQUEST } from '../messages/authn-request.js';
import type { Delivery } from '../pipeline/front-channel.js';
import type { Outgoing } from '../pipeline/send.js';
import type { HostedIdp } from '../providers/hosted.js';
import { requirePartner } from '../providers/partners.js';
import type { RemoteSp } from '../providers/remote.js';
import { failureResponse } from './answer.js';
import { findAcs, receiveRequest } from './receive-request.js';
import { newSignOn, type SignOn } from './sign-on.js';

const DENIED = {
  code: STATUS.requester,
  subCode: STATUS.requestDenied,
  message: 'signature_missing',
};

/** Receives an AuthnRequest. Where it gives a `denial`, that is to be sent and nothing else done. */
export function receiveOrDeny(
  idp: HostedIdp,
  visit: Visit,
  delivery: Delivery,
  acsBindings: string[],
): Promise<{ sp: RemoteSp; signOn: SignOn } | { denial: Outgoing; signOn: SignOn }> {
  return receiveRequest(idp, delivery, acsBindings).catch((error: unknown) =>
    denyUnsigned(idp, visit, delivery.inbound, acsBindings, error),
  );
}

/**
 * Erratum 7: an SP whose metadata promises signed requests gets a failure response to an unsigned
 * one. Any other error is thrown again.
 */
async function denyUnsigned(
  idp: HostedIdp,
  visit: Visit,
  inbound: Inbound,
  acsBindings: string[],
  error: unknown,
): Promise<{ denial: Outgoing; signOn: SignOn }> {
  if (!(error instanceof SamlError) || error.code !== 'signature_missing') throw error;
  const { sp, signOn } = await readClaims(idp, inbound, acsBindings).catch((other: unknown) => {
    throw isRefusal(other) ? error : other;
  });
  if (!sp.description.authnRequestsSigned) throw error;
  return { denial: await failureResponse(idp, sp, visit, signOn, error, DENIED), signOn };
}

/** Nothing vouches for the request, so it may only pick one of the SP's registered addresses. */
async function readClaims(
  idp: HostedIdp,
  { element, relayState }: Inbound,
  acsBindings: string[],
): Promise<{ sp: RemoteSp; signOn: SignOn }> {
  const { subject: _, ...request } = AUTHN_REQUEST.read(element);
  const sp = await requirePartner(idp, request.issuer ?? '');
  const acs = findAcs(sp, request, acsBindings, false);
  return { sp, signOn: newSignOn(idp, { sp: sp.entityID, acs, relayState, request }) };
}
