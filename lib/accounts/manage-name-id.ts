import { redirect, sendReply } from '../bindings/reply.js';
import { Visit } from '../bindings/visit.js';
import type { AppRequest, AppResponse } from '../common/app.js';
import { quote, SamlError } from '../common/errors.js';
import { randomNameIDValue } from '../common/random.js';
import { BINDING, expand, expandNameIDFormat, NAME_ID_FORMAT } from '../common/uris.js';
import { formatOf, LONGEST_ID } from '../messages/name-id.js';
import type { Endpoint } from '../metadata/description.js';
import { report } from '../pipeline/report.js';
import type { Hosted, HostedIdp } from '../providers/hosted.js';
import { requirePartner } from '../providers/partners.js';
import type { Remote, RemoteSp } from '../providers/remote.js';
import { checkReturnUrl } from '../providers/return-url.js';
import { escapeText } from '../xml/escape.js';
import { listLinks } from './account-links.js';
import { proposeName } from './change-link.js';
import {
  type AccountLink,
  findLinkOfUser,
  findProposedName,
  type Link,
  type LinkScope,
} from './links.js';
import { changeByBrowser, changeBySoap, type NameChange } from './request-name-change.js';
import { quoteUserId } from './user-id.js';

export interface ManageNameIDOptions {
  userId: string | number;
  /** The partner's entity ID. It may be left out where the user has links with only one. */
  partner?: string;
  /** Picks one of several links with that partner. The persistent one is preferred. */
  format?: string;
  /** An IdP's new value, or an SP's SPProvidedID. The default is a random one. */
  newID?: string;
  /** Ends the link in place of renaming it. */
  terminate?: boolean;
  /** `soap`, `redirect` or `post`. The default is the first of these that the partner has. */
  binding?: string;
  /** With these two the call answers the request. Only SOAP can do without them. */
  req?: AppRequest;
  res?: AppResponse;
  /** Where the browser ends. It must be relative or match `relayStateUrls`. The default is `/`. */
  returnTo?: string;
}

/** Starts a ManageNameID exchange, in either role. */
export async function manageNameID(hosted: Hosted, options: ManageNameIDOptions): Promise<void> {
  checkNewID(options);
  const { req, res } = options;
  const visit = req && res && Visit.of(req, res);
  const returnTo = checkReturnUrl(hosted, options.returnTo ?? '/');
  const link = await chooseLink(hosted, options);
  const partner: Remote = await requirePartner(hosted, link.partner);
  const endpoint = chooseEndpoint(partner, options.binding, visit !== undefined);

  const change = await prepare({ hosted, partner: link.partner }, link, options);
  const asking = { hosted, partner, endpoint, http: visit };
  if (visit && endpoint.binding !== BINDING.soap) {
    return sendReply(visit, await changeByBrowser(asking, change, returnTo));
  }
  await changeBySoap(asking, change);
  if (visit) sendReply(visit, redirect(returnTo));
}

/**
 * At an IdP, before a link is used: finishes a change whose answer never came, if the SP can be
 * asked.
 */
export async function settleLink(idp: HostedIdp, sp: RemoteSp, link: Link): Promise<Link> {
  const scope = { hosted: idp, partner: sp.entityID };
  const [endpoint] = sp.endpoints('manageNameID', BINDING.soap);
  const newID = endpoint && (await findProposedName(scope, link));
  if (!endpoint || !newID) return link;

  const { userId, nameID } = link;
  const change = { userId, nameID, newID, attempt: 'repeat' } as const;
  try {
    await changeBySoap({ hosted: idp, partner: sp, endpoint }, change);
  } catch (error) {
    if (!(error instanceof SamlError)) throw error;
    report(idp.runtime, error, idp);
  }
  return (await findLinkOfUser(scope, userId, formatOf(nameID))) ?? link;
}

function checkNewID({ newID, terminate }: ManageNameIDOptions): void {
  if (newID === undefined) return;
  if (terminate) throw new SamlError('parameter_invalid', 'Give newID or terminate, not both.');
  if (typeof newID !== 'string' || !newID.trim() || newID.length > LONGEST_ID) {
    throw new SamlError(
      'parameter_invalid',
      `newID must be text of 1 to ${LONGEST_ID} characters.`,
    );
  }
  // Throws for what XML cannot carry, before anything is stored.
  escapeText(newID);
}

async function chooseLink(
  hosted: Hosted,
  { userId, partner, format }: ManageNameIDOptions,
): Promise<Link & AccountLink> {
  const links = (await listLinks(hosted, userId, partner)).filter(
    ({ nameID }) => format === undefined || formatOf(nameID) === expandNameIDFormat(format),
  );
  if (new Set(links.map((link) => link.partner)).size > 1) {
    const message = 'This user has links with several partners. Name one in "partner".';
    throw new SamlError('partner_unknown', message);
  }
  const link = links.find(({ nameID }) => nameID.format === NAME_ID_FORMAT.persistent) ?? links[0];
  if (link) return link;
  throw new SamlError(
    'link_not_found',
    `The user ${quoteUserId(String(userId))} has no such link with ${partner ?? 'any partner'}. A ` +
      'login makes one, unless its NameID is ' +
      `transient${hosted.role === 'sp' ? ' or "users" is not set' : ''}.`,
  );
}

function chooseEndpoint(partner: Remote, name: string | undefined, hasBrowser: boolean): Endpoint {
  const usable: string[] = [BINDING.soap, ...(hasBrowser ? [BINDING.redirect, BINDING.post] : [])];
  if (name === undefined) return partner.requireEndpoint('manageNameID', ...usable);
  const binding = expand(BINDING, name);
  if (binding && usable.includes(binding)) return partner.requireEndpoint('manageNameID', binding);
  throw new SamlError(
    'binding_unsupported',
    `ManageNameID cannot go over ${quote(name)} here. ` +
      'Use "soap", or "redirect" or "post" with req and res.',
  );
}

async function prepare(
  scope: LinkScope,
  link: Link,
  options: ManageNameIDOptions,
): Promise<NameChange> {
  const { userId, nameID } = link;
  if (options.terminate) return { userId, nameID };
  const unsettled = await findProposedName(scope, link);
  const newID = options.newID ?? unsettled ?? randomNameIDValue();
  if (scope.hosted.role === 'idp') await proposeName(scope, link, newID);
  return { userId, nameID, newID, attempt: unsettled ? 'repeat' : undefined };
}
