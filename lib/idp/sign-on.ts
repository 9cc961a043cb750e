import { limitExceeded, SamlError } from '../common/errors.js';
import type { NameID } from '../common/profile.js';
import { randomId } from '../common/random.js';
import { BINDING } from '../common/uris.js';
import { withQuery } from '../common/urls.js';
import type { AuthnRequest } from '../messages/authn-request.js';
import type { Endpoint } from '../metadata/description.js';
import { Pending } from '../pipeline/pending.js';
import type { HostedIdp } from '../providers/hosted.js';
import type { Authentication } from '../sessions/state.js';
import type { Principal } from './principal.js';

export const SIGN_ON_PARAMETER = 'ReqID';

/**
 * One login at the IdP, from its verified request to its answer. It is stored only if it must wait.
 */
export interface SignOn {
  id: string;
  sp: string;
  /** Registered for the SP, so it is safe to answer to. */
  acs: Endpoint;
  relayState?: string;
  /** Absent where the IdP started the login. */
  request?: AuthnRequest;
  /** Whom the request asks about. */
  subject?: NameID;
  /** The request asks about a kind of subject that no assertion of ours can have. */
  isUnmatchable?: boolean;
  /** For a login that the IdP starts. */
  nameIDFormat?: string;
  receivedAt: number;
  /** The session as it was when the request came. */
  before?: { userId?: string; authentications: string[] };
  /** The journeys that the person was sent to. */
  journeys?: string[];
  /** Journeys that were finished for this very request, by whom and in which browser. */
  finished?: (Authentication & { userId?: string; browser: string })[];
  passedPreSingleSignOn?: boolean;
  /** Whom an upstream IdP has vouched for, and in which browser and session. */
  proxied?: { principal: Principal; browser: string; recordId: string };
  loginAttempts: number;
  isStored?: boolean;
}

/** What is asked for, which is all that a response needs to know. */
export type SignOnTerms = Omit<SignOn, 'id' | 'receivedAt' | 'loginAttempts'>;

const pendingSignOns = new Pending<SignOn>('pending-sign-on');

export function newSignOn(idp: HostedIdp, terms: SignOnTerms): SignOn {
  const { pendingLoginBytes } = idp.runtime.limits;
  if (JSON.stringify(terms).length > pendingLoginBytes) {
    throw limitExceeded('pendingLoginBytes', pendingLoginBytes, 'The size of the AuthnRequest');
  }
  return { id: randomId(), receivedAt: idp.runtime.now(), loginAttempts: 0, ...terms };
}

export async function saveSignOn(idp: HostedIdp, signOn: SignOn): Promise<void> {
  if (signOn.isStored) return pendingSignOns.update(idp, signOn.id, signOn);
  signOn.isStored = true;
  return pendingSignOns.put(idp, signOn.id, signOn);
}

export function findSignOn(idp: HostedIdp, id: string): Promise<SignOn | undefined> {
  return pendingSignOns.get(idp, id);
}

export async function requireSignOn(idp: HostedIdp, id: string): Promise<SignOn> {
  const signOn = await findSignOn(idp, id);
  if (!signOn) throw notPending();
  return signOn;
}

/** Each request gets one answer, however many tabs or nodes come for it. */
export async function closeSignOn(idp: HostedIdp, signOn: SignOn): Promise<void> {
  if (signOn.isStored && !(await pendingSignOns.take(idp, signOn.id))) throw notPending();
  signOn.isStored = false;
}

function notPending(): SamlError {
  return new SamlError(
    'request_unknown',
    'No sign-on waits under this ReqID. It is finished, or older than limits.pendingSeconds, or ' +
      'another process started it: several processes need a shared store.',
  );
}

/** Where the browser comes back to carry on. */
export function resumeUrl(idp: HostedIdp, { id }: SignOn): string {
  const [endpoint] = idp.endpoints('singleSignOn', BINDING.redirect, BINDING.post);
  const location = endpoint?.location ?? idp.url('/sso');
  return withQuery(behindReverseProxy(idp, location), { [SIGN_ON_PARAMETER]: id });
}

/** A bare origin replaces only the origin. With a path it replaces the whole base URL. */
function behindReverseProxy({ settings, runtime }: HostedIdp, location: string): string {
  const proxy = settings.reverseProxyUrl?.replace(/\/+$/, '');
  if (!proxy) return location;
  const { baseUrl } = runtime.settings;
  if (new URL(proxy).pathname !== '/' && location.startsWith(baseUrl)) {
    return proxy + location.slice(baseUrl.length);
  }
  const { pathname, search } = new URL(location);
  return new URL(proxy).origin + pathname + search;
}
