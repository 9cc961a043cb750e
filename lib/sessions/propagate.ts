import { isDown } from '../bindings/probe.js';
import { redirect, type Reply } from '../bindings/reply.js';
import { reasonOf, type SamlStatus } from '../common/errors.js';
import { BINDING, STATUS } from '../common/uris.js';
import { SUCCESS, writeStatusResponse } from '../messages/header.js';
import type { Endpoint } from '../metadata/description.js';
import { Pending } from '../pipeline/pending.js';
import {
  answerBindings,
  answerSoap,
  newHeader,
  type Outgoing,
  responseEndpoint,
  send,
} from '../pipeline/send.js';
import type { Hosted } from '../providers/hosted.js';
import { findHosted, type Runtime } from '../providers/runtime.js';
import type { Participant } from './session-store.js';
import {
  isComplete,
  logOutBySoap,
  logoutRequestTo,
  type Pair,
  pairOf,
  type Target,
  targetsOf,
} from './targets.js';

/** The partner whose LogoutRequest started all this, and who gets the answer. */
interface Requester {
  metaAlias: string;
  partner: string;
  requestId: string;
  binding: string;
  relayState?: string;
}

/** A logout on its way through the partners. */
export interface Progress {
  /** Those that the browser has yet to visit. */
  remaining: (Target & { endpoint: Endpoint })[];
  isPartial: boolean;
  reason: string;
  finish: Requester | { returnTo: string };
}

/** Takes the place of `proceed`, to lead the browser somewhere else first. */
export type Detour = (progress: Progress) => Promise<Reply>;

export const pendingLogouts = new Pending<{ partner: string; progress: Progress }>(
  'pending-logout',
);

const BROWSER_BINDINGS = [BINDING.redirect, BINDING.post];
const PROBE_MS = 2000;

interface Propagation {
  reason: string;
  hasBrowser: boolean;
  /** Used with each partner that has it. */
  binding?: string;
}

/**
 * Waits for several sessions to end, each of which gives the partners to tell. Where one fails,
 * the partners of the others still get their logout, over SOAP, before the failure is thrown.
 */
export async function propagateEndings(
  runtime: Runtime,
  endings: Promise<Participant[]>[],
  propagation: Propagation,
): Promise<Omit<Progress, 'finish'>> {
  const outcomes = await Promise.allSettled(endings);
  const failure = outcomes.find((outcome) => outcome.status === 'rejected');
  const targets = targetsOf(
    outcomes.flatMap((outcome) => ('value' in outcome ? outcome.value : [])),
  );
  if (!failure) return propagate(runtime, targets, propagation);
  await propagate(runtime, targets, { ...propagation, hasBrowser: false });
  throw failure.reason;
}

/** Tells the SOAP partners, in parallel, and lines up the others for the browser. */
export async function propagate(
  runtime: Runtime,
  targets: Target[],
  propagation: Propagation,
): Promise<Omit<Progress, 'finish'>> {
  const { reason } = propagation;
  let isPartial = false;
  const outcomes = targets.map(async (target) => {
    try {
      const pair = await pairOf(runtime, target);
      const endpoint = pair.partner.requireEndpoint(
        'singleLogout',
        ...(await bindingsFor(pair, propagation)),
      );
      if (endpoint.binding !== BINDING.soap) {
        await checkAlive(pair, endpoint);
        return [{ ...target, endpoint }];
      }
      if (!isComplete(await logOutBySoap(pair, target, endpoint.location, reason))) {
        throw new Error('It did not answer with a full Success.');
      }
    } catch (error) {
      runtime.log.warn(`${target.partner} may still have a session. ${reasonOf(error)}`);
      isPartial = true;
    }
    return [];
  });

  // A proxy visits its upstream IdPs last: one that kept the browser would cut off the SPs.
  const isUpstream = ({ metaAlias }: Target): number =>
    Number(findHosted(runtime, metaAlias)?.role === 'sp');
  const remaining = (await Promise.all(outcomes))
    .flat()
    .sort((left, right) => isUpstream(left) - isUpstream(right));
  return { remaining, isPartial, reason };
}

/** An SP sends the browser where it can, because its IdP may need it to reach other SPs. */
async function bindingsFor(
  { hosted, partner }: Pair,
  { hasBrowser, binding }: Propagation,
): Promise<string[]> {
  if (!hasBrowser) return [BINDING.soap];

  // Such an SP leads the browser on to its application, from where it must come back.
  const application = partner.role === 'sp' ? partner.settings.sae?.logoutUrl : undefined;
  if (application && (await isAway(hosted, application))) {
    return [BINDING.soap, ...BROWSER_BINDINGS];
  }
  const usual: string[] =
    hosted.role === 'idp' && !application
      ? [BINDING.soap, ...BROWSER_BINDINGS]
      : [...BROWSER_BINDINGS, BINDING.soap];
  return binding && usual.includes(binding) ? [...new Set([binding, ...usual])] : usual;
}

/**
 * A browser that is sent to a dead SP never comes back, and the SPs after it would hear nothing.
 */
async function checkAlive({ hosted }: Pair, { location }: Endpoint): Promise<void> {
  if (hosted.role === 'idp' && (await isAway(hosted, location))) {
    throw new Error(`${location} does not answer.`);
  }
}

export function isAway({ runtime }: Hosted, url: string): Promise<boolean> {
  return isDown(url, Math.min(PROBE_MS, runtime.limits.backChannelTimeoutMs));
}

/** Sends the browser to the next partner, or finishes the logout. */
export async function proceed(runtime: Runtime, progress: Progress): Promise<Reply> {
  const [target, ...remaining] = progress.remaining;
  if (!target) return finish(runtime, progress);
  try {
    const pair = await pairOf(runtime, target);
    const request = logoutRequestTo(pair, target, target.endpoint.location, progress.reason);
    const id = String(request.markup.attributes.ID);
    const reply = send(request, target.endpoint, id);
    const pending = { partner: target.partner, progress: { ...progress, remaining } };
    await pendingLogouts.put(pair.hosted, id, pending);
    return reply;
  } catch (error) {
    runtime.log.warn(`${target.partner} may still have a session. ${reasonOf(error)}`);
    return proceed(runtime, { ...progress, remaining, isPartial: true });
  }
}

async function finish(runtime: Runtime, { finish: end, isPartial }: Progress): Promise<Reply> {
  if ('returnTo' in end) return redirect(end.returnTo);

  // Core 3.7.3.2: our own session is gone, so it is Success, with PartialLogout beneath.
  const status = isPartial ? { ...SUCCESS, subCode: STATUS.partialLogout } : SUCCESS;
  return (await answerLogout(runtime, end, status)) ?? redirect('/');
}

/** Gives nothing where the browser has no endpoint to take the answer to. */
export async function answerLogout(
  runtime: Runtime,
  end: Requester,
  status: SamlStatus,
): Promise<Reply | undefined> {
  const pair = await pairOf(runtime, end);
  const responseTo = (destination?: string): Outgoing => {
    const response = {
      ...newHeader(pair.hosted, destination),
      inResponseTo: end.requestId,
      status,
    };
    const markup = writeStatusResponse('samlp:LogoutResponse', response);
    return { ...pair, markup, signedKind: 'logoutResponse' };
  };
  if (end.binding === BINDING.soap) return answerSoap(responseTo());

  const [listed] = pair.partner.endpoints('singleLogout', ...answerBindings(end.binding));
  if (!listed) return undefined;
  const endpoint = responseEndpoint(listed);
  return send(responseTo(endpoint.location), endpoint, end.relayState);
}
