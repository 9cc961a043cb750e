import { readCookie, setCookie } from '../bindings/cookies.js';
import { checkRelayState } from '../bindings/inbound.js';
import { redirect, type Reply } from '../bindings/reply.js';
import type { Visit } from '../bindings/visit.js';
import { encodeBase64 } from '../common/encoding.js';
import { quote, SamlError } from '../common/errors.js';
import { matchesUrlPattern } from '../common/url-patterns.js';
import { parseHttpUrl, withQuery } from '../common/urls.js';
import type { Hosted } from '../providers/hosted.js';
import { listPartners } from '../providers/partners.js';
import { allHosted, type Runtime } from '../providers/runtime.js';
import { PARAMETER, withoutParameters } from './place.js';

/** Core 8.3.6. */
const LONGEST_ENTITY_ID = 1024;

/** Browsers drop a cookie of over 4 KB, and the reader's answer must fit in a URL. */
const LONGEST_COOKIE = 2000;
const MOST_ENTRIES = 10;

/** Profiles 4.3.1: base64 entity IDs with spaces between, the most recent last. */
export function parseIdpList(value: string): string[] {
  return value
    .split(' ')
    .filter((entry) => /^[A-Za-z\d+/]+=*$/.test(entry))
    .slice(-MOST_ENTRIES)
    .map((entry) => Buffer.from(entry, 'base64').toString());
}

function formatIdpList(entityIDs: string[]): string {
  const value = entityIDs.map(encodeBase64).join(' ');
  return encodeURIComponent(value).length > LONGEST_COOKIE
    ? formatIdpList(entityIDs.slice(1))
    : value;
}

export function readCommonDomainCookie({ req }: Visit): string[] {
  const raw = readCookie(req, PARAMETER.cookie) ?? '';
  const value = raw.replace(/^"(.*)"$/, '$1');

  // Java escapes a space as "+", and some writers escape nothing.
  const isEscaped = !value.includes(' ');
  return parseIdpList(isEscaped ? (new URLSearchParams(`v=${value}`).get('v') ?? '') : value);
}

/** The cookie writing service. Profiles 4.3.2. */
export function serveWriter(runtime: Runtime, visit: Visit): Reply {
  const returnUrl = returnUrlOf(runtime, visit);
  const entityID = visit.query(PARAMETER.cookie);
  if (!entityID || Buffer.byteLength(entityID) > LONGEST_ENTITY_ID) {
    const message = `Give the IdP's entity ID in ${PARAMETER.cookie}, not ${quote(entityID)}.`;
    throw new SamlError('parameter_invalid', message);
  }
  const { baseUrl, commonDomain } = runtime.settings;
  const earlier = new Set(readCommonDomainCookie(visit));
  earlier.delete(entityID);
  setCookie(visit.res, PARAMETER.cookie, formatIdpList([...earlier, entityID]), {
    secure: baseUrl.startsWith('https:'),
    domain: commonDomain.cookieDomain?.replace(/^\.?/, '.'),
    maxAgeSeconds: commonDomain.cookieSeconds || undefined,
  });
  return redirect(returnUrl);
}

/** The cookie reading service. Profiles 4.3.3. */
export function serveReader(runtime: Runtime, visit: Visit): Reply {
  const returnUrl = withoutParameters(returnUrlOf(runtime, visit), [PARAMETER.cookie]);
  const value = formatIdpList(readCommonDomainCookie(visit));
  return redirect(withQuery(returnUrl, { [PARAMETER.cookie]: value || undefined }));
}

function returnUrlOf(runtime: Runtime, visit: Visit): string {
  const text = checkRelayState(visit.query('RelayState'), runtime.limits);
  const url = text ? parseHttpUrl(text, runtime.settings.baseUrl) : undefined;
  if (url && !url.username && !url.password && isAllowed(runtime, url)) return url.href;
  throw new SamlError(
    'relay_state_not_allowed',
    `The common-domain service may not send people to ${quote(text)}. Give a RelayState at this ` +
      'app or a partner, or add a pattern for the URL to commonDomain.returnUrls.',
  );
}

function isAllowed(runtime: Runtime, url: URL): boolean {
  const { baseUrl, commonDomain } = runtime.settings;
  const hosted = allHosted(runtime);
  const patterns = [
    ...commonDomain.returnUrls,
    ...hosted.flatMap(({ settings }) => settings.relayStateUrls),
  ];

  // Callers keep their state in the query, which no pattern can foresee.
  const forms = [url, new URL(url.origin + url.pathname)];
  return (
    url.origin === new URL(baseUrl).origin ||
    patterns.some((pattern) => forms.some((form) => matchesUrlPattern(pattern, form))) ||
    hosted.some((each) => isOriginOfLogins(each, url.origin))
  );
}

function isOriginOfLogins(hosted: Hosted, origin: string): boolean {
  const proxy = hosted.role === 'idp' ? hosted.settings.reverseProxyUrl : undefined;
  const service = hosted.role === 'idp' ? 'assertionConsumer' : 'singleSignOn';
  const isThere = ({ location }: { location: string }): boolean =>
    `${location}/`.startsWith(`${origin}/`);
  return (
    (proxy !== undefined && isThere({ location: proxy })) ||
    hosted.endpoints('singleSignOn').some(isThere) ||
    listPartners(hosted).some(
      (partner) =>
        partner.services[service]?.some(isThere) && partner.isValidAt(hosted.runtime.now()),
    )
  );
}
