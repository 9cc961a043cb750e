import type { Credentials, Inbound } from '../bindings/inbound.js';
import { ecpResponseHeader } from '../bindings/paos.js';
import { HANDLED, type Reply } from '../bindings/reply.js';
import type { Visit } from '../bindings/visit.js';
import type { AppUser } from '../common/app.js';
import { quote, SamlError } from '../common/errors.js';
import { callMapper } from '../common/hooks.js';
import { BINDING } from '../common/uris.js';
import type { AuthnRequest } from '../messages/authn-request.js';
import { answerSoap, type Outgoing } from '../pipeline/send.js';
import type { HostedIdp } from '../providers/hosted.js';
import type { RemoteSp } from '../providers/remote.js';
import { type CurrentSession, currentSession } from '../sessions/current.js';
import { emptyState, type SessionState, withAuthentication } from '../sessions/state.js';
import { hookAnswers } from './adapter.js';
import { failureResponse } from './answer.js';
import { satisfiedAt } from './authenticate.js';
import { chooseContext, noContext } from './authn-context.js';
import { issueResponse } from './issue-response.js';
import { closeSignOn, type SignOn } from './sign-on.js';
import { withFailureHook } from './single-sign-on.js';
import { receiveOrDeny } from './unsigned-request.js';

interface EcpSignOn {
  idp: HostedIdp;
  sp: RemoteSp;
  visit: Visit;
  signOn: SignOn;
  request: AuthnRequest;
  credentials: Credentials['basic'];
}

/** Who the client is, and what they have proven. */
interface Client {
  user: AppUser;
  userId?: string;
  state: SessionState;
  /** Whether this is the user of the session cookie. */
  hasSession: boolean;
}

/** The SOAP single sign-on service. ECP profile, sections 4.2.3.4 to 4.2.3.6. */
export function ecpSignOn(idp: HostedIdp, visit: Visit, inbound: Inbound): Promise<Reply> {
  return withFailureHook(idp, visit, async () => {
    // The Authorization header is the person's here, and says nothing about the SP.
    const delivery = { inbound: { ...inbound, credentials: undefined } };
    const received = await receiveOrDeny(idp, visit, delivery, [BINDING.paos]);
    const headers = [ecpResponseHeader(received.signOn.acs.location)];
    if ('denial' in received) return answerSoap(received.denial, headers);

    const { sp, signOn } = received;
    const request = signOn.request as AuthnRequest;
    const credentials = inbound.credentials?.basic;

    const outgoing = await advance({ idp, sp, visit, signOn, request, credentials }).catch(
      (error: unknown) => failureResponse(idp, sp, visit, signOn, error),
    );
    return outgoing ? answerSoap(outgoing, headers) : HANDLED;
  });
}

/**
 * The steps of a browser's sign-on, but with no login page. Gives nothing where a hook has
 * answered.
 */
async function advance(ecp: EcpSignOn): Promise<Outgoing | undefined> {
  const { idp, sp, visit, signOn, request } = ecp;
  checkProtocolBinding(ecp);
  const current = await currentSession(idp.runtime, visit.req);
  signOn.before = { authentications: current.state.authentications.map(({ id }) => id) };
  if (await hookAnswers(idp, 'preSingleSignOn', visit, signOn)) return undefined;

  const row = await chooseContext(idp, sp, signOn, current.state.authentications);
  if (!row) throw noContext(idp, signOn);
  const client = await identify(ecp, current);
  if (visit.res.headersSent) return undefined;

  const authnInstant = client && satisfiedAt(idp, sp, signOn, row, client);
  if (!client || authnInstant === undefined) {
    if (!request.isPassive && (await hookAnswers(idp, 'preAuthentication', visit, signOn))) {
      return undefined;
    }
    throw notAuthenticated(ecp, client);
  }

  const { user, userId, state, hasSession } = client;
  const { req, res } = visit;
  if (await hookAnswers(idp, 'preSendResponse', { req, res, user }, signOn)) return undefined;
  await closeSignOn(idp, signOn);
  const { properties } = state;
  const principal = { user, userId, properties, authnContext: row.classRef, authnInstant };
  const browser = hasSession ? { visit, current } : undefined;
  return issueResponse({ idp, sp, signOn, principal, browser, http: visit });
}

async function identify(ecp: EcpSignOn, current: CurrentSession): Promise<Client | undefined> {
  const { idp, sp, visit, request, credentials } = ecp;
  const { runtime } = idp;
  const journeys: (string | undefined)[] = [];
  const context = {
    idp: idp.entityID,
    sp: sp.entityID,
    req: visit.req,
    res: visit.res,
    request: structuredClone(request),
    credentials,
    finishJourney: (name?: string) => void journeys.push(name),
  };
  const { user: sessionUser } = visit;
  const mapper = idp.settings.ecpSessionMapper;
  const user = await callMapper(`${idp.path}.ecpSessionMapper`, mapper, context, () => sessionUser);
  if (!user) return undefined;

  // What the session's user has proven counts for nobody else.
  const userId = runtime.userId(user);
  const hasSession =
    user === sessionUser ||
    (sessionUser !== undefined && userId !== undefined && userId === runtime.userId(sessionUser));
  const state = journeys.reduce(
    (known, journey) => withAuthentication(known, { at: runtime.now(), journey }),
    hasSession ? current.state : emptyState(userId),
  );
  return { user, userId, state, hasSession };
}

function notAuthenticated({ idp, sp, request }: EcpSignOn, client: Client | undefined): SamlError {
  const mapper = `${idp.path}.ecpSessionMapper`;
  const reason = client
    ? `${sp.entityID} needs a newer or stronger login than this ECP client has. Have ${mapper} ` +
      'check its credentials and call finishJourney(name).'
    : `The ECP client has no session, and ${mapper} gave no user.`;
  return new SamlError(request.isPassive ? 'no_passive' : 'authn_failed', reason);
}

function checkProtocolBinding({ sp, request: { protocolBinding } }: EcpSignOn): void {
  // Some SPs name SOAP, which is how the response leaves us.
  if (!protocolBinding || protocolBinding === BINDING.paos || protocolBinding === BINDING.soap) {
    return;
  }
  throw new SamlError(
    'binding_unsupported',
    `${sp.entityID} asks an ECP client for its answer over ${quote(protocolBinding)}.`,
  );
}
