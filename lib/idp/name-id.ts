import { requireDurability } from '../accounts/durability.js';
import {
  createIdpLink,
  findLinkByName,
  findLinkOfUser,
  type LinkScope,
} from '../accounts/links.js';
import { settleLink } from '../accounts/manage-name-id.js';
import { valuesOf } from '../accounts/user-fields.js';
import { quoteUserId } from '../accounts/user-id.js';
import { quote, quoteAll, SamlError } from '../common/errors.js';
import { callMapper } from '../common/hooks.js';
import type { NameID } from '../common/profile.js';
import { randomNameIDValue } from '../common/random.js';
import { NAME_ID_FORMAT } from '../common/uris.js';
import type { NameIDPolicy } from '../messages/authn-request.js';
import { LONGEST_ID, quoteNameID } from '../messages/name-id.js';
import type { HostedIdp } from '../providers/hosted.js';
import { allowsFormat, type RemoteSp } from '../providers/remote.js';
import type { Principal } from './principal.js';

const { persistent, transient, unspecified, emailAddress, entity, encrypted } = NAME_ID_FORMAT;

interface Naming {
  idp: HostedIdp;
  sp: RemoteSp;
  principal: Principal;
}

/** @param issued What this SP has been given in this session so far. */
export async function nameIDFor(
  naming: Naming,
  policy: NameIDPolicy,
  issued: NameID[],
): Promise<NameID> {
  const { idp, sp, principal } = naming;
  const { userId } = principal;
  checkQualifier(sp, policy);
  const format = chooseFormat(naming, policy.format);
  if (format === transient) {
    return issued.find((nameID) => nameID.format === transient) ?? makeNameID(naming, format);
  }
  if (!isPersisting(naming) || userId === undefined) return makeNameID(naming, format);

  const scope = { hosted: idp, partner: sp.entityID };
  const link = await findLinkOfUser(scope, userId, format);
  if (link) return (await settleLink(idp, sp, link)).nameID;

  const mayCreate = policy.allowCreate ?? !(policy.format ?? policy.spNameQualifier);
  if (format === persistent) {
    if (!mayCreate) throw refusal(sp, 'the user has none yet, and the request has no AllowCreate');
    requireDurability(idp);
  }

  // An address is no new identifier, so AllowCreate only decides whether it is remembered.
  const nameID = await makeNameID(naming, format);
  await checkUnowned(scope, userId, nameID);
  return mayCreate ? (await createIdpLink(scope, { userId, nameID })).nameID : nameID;
}

/**
 * A link keeps an address that its user has given up. The SP would take the next owner for them.
 */
async function checkUnowned(scope: LinkScope, userId: string, nameID: NameID): Promise<void> {
  const owner = (await findLinkByName(scope, nameID))?.userId;
  if (owner === undefined || owner === userId) return;
  throw new SamlError(
    'link_conflict',
    `${scope.partner} knows the user ${quoteUserId(owner)} by the NameID ${quoteNameID(nameID)}, ` +
      `so ${quoteUserId(userId)} cannot have it. If it has changed hands, unlink the former ` +
      "owner, whose ID is this error's cause.owner.",
    { cause: { owner } },
  );
}

function isPersisting({ idp, sp }: Naming): boolean {
  return !idp.settings.disableNameIDPersistence && !sp.settings.disableNameIDPersistence;
}

// Another SP's identifier would let the two follow a person between them.
function checkQualifier(sp: RemoteSp, { spNameQualifier = sp.entityID }: NameIDPolicy): void {
  if (spNameQualifier === sp.entityID) return;
  throw refusal(sp, `it asks for the identifier of ${quote(spNameQualifier)}, not its own`);
}

function chooseFormat(naming: Naming, requested: string | undefined): string {
  const { idp, sp } = naming;
  const ours = idp.settings.nameIDFormats ?? [];
  const theirs = sp.nameIDFormats;
  const noFormat = (asked: string): SamlError =>
    refusal(
      sp,
      `${asked} must be in its list (${quoteAll(theirs)}) and in ${idp.path}.nameIDFormats ` +
        `(${quoteAll(ours)})`,
    );

  if (requested === encrypted && !sp.settings.requireEncrypted.nameID) {
    throw refusal(sp, `it asks for an encrypted one. Set ${sp.path}.requireEncrypted.nameID`);
  }

  // Core 3.4.1.1: these two leave the kind of identifier to the IdP.
  const leavesChoice =
    (requested === unspecified &&
      allowsFormat(ours, unspecified) &&
      !canMake(naming, unspecified)) ||
    requested === encrypted;
  if (requested && !leavesChoice) {
    if (allowsFormat(ours, requested) && allowsFormat(theirs, requested)) return requested;
    throw noFormat(`the format ${quote(requested)}`);
  }
  const format = commonFormat(naming, withoutEncrypted(ours), withoutEncrypted(theirs));
  if (!format) throw noFormat('some format');
  return format;
}

function commonFormat(naming: Naming, ours: string[], theirs: string[]): string | undefined {
  if (ours.length === 0) return theirs.find((format) => canMake(naming, format)) ?? transient;
  const common = theirs.length > 0 ? theirs.filter((format) => ours.includes(format)) : ours;
  return common.find((format) => canMake(naming, format)) ?? common[0];
}

/** Core 3.4.1.1: a policy may ask for it, but no NameID has that format. */
function withoutEncrypted(formats: string[]): string[] {
  return formats.filter((format) => format !== encrypted);
}

function canMake(naming: Naming, format: string): boolean {
  const isMapped =
    naming.idp.settings.accountMapper !== undefined || mappedValue(naming, format) !== undefined;
  return isMapped || canBeRandom(naming, format);
}

function canBeRandom(naming: Naming, format: string): boolean {
  const canLink = isPersisting(naming) && naming.principal.userId !== undefined;
  return format === transient || (format === persistent && canLink && !sourceOf(naming, format));
}

function valueMapOf({ idp, sp }: Naming): Record<string, string> | undefined {
  const own = sp.settings.nameIDValueMap;
  return own && Object.keys(own).length > 0 ? own : idp.settings.nameIDValueMap;
}

function sourceOf(naming: Naming, format: string): string | undefined {
  const map = valueMapOf(naming) ?? {};
  return Object.hasOwn(map, format) ? map[format] : undefined;
}

function mappedValue(naming: Naming, format: string): string | undefined {
  const { user, properties } = naming.principal;
  const firstOf = (source: string): string | undefined => valuesOf(source, user, properties)[0];
  const source = sourceOf(naming, format);
  if (source !== undefined) return firstOf(source);
  if (format !== emailAddress || valueMapOf(naming)) return undefined;
  return firstOf('mail') ?? firstOf('email');
}

async function makeNameID(naming: Naming, format: string): Promise<NameID> {
  const { idp, sp, principal } = naming;
  const context = { idp: idp.entityID, sp: sp.entityID, user: principal.user, format };
  const qualified = (value: string): NameID => ({
    format,
    nameQualifier: idp.entityID,
    spNameQualifier: sp.entityID,
    value,
  });
  const made = await callMapper(
    `${idp.path}.accountMapper`,
    idp.settings.accountMapper,
    context,
    () => {
      const random = canBeRandom(naming, format) ? randomNameIDValue() : '';
      return qualified(mappedValue(naming, format) ?? random);
    },
  );

  // V8 is several times slower with a spread that further fields follow.
  const nameID =
    typeof made === 'string' ? qualified(made) : Object.assign(qualified(''), made, { format });
  if (nameID.value?.trim()) return fitToFormat(sp, nameID);
  throw refusal(
    sp,
    `the user has no value for ${quote(format)}. Map one in nameIDValueMap` +
      (format === persistent ? ', or give the user an ID and leave persistence on' : ''),
  );
}

/** Core 8.3.6 to 8.3.8. */
function fitToFormat(sp: RemoteSp, nameID: NameID): NameID {
  const { value, format } = nameID;
  if (format === entity) return { value, format };
  if ((format === persistent || format === transient) && value.length > LONGEST_ID) {
    throw refusal(sp, `the value for ${quote(format)} has over ${LONGEST_ID} characters`);
  }
  return nameID;
}

function refusal(sp: RemoteSp, reason: string): SamlError {
  return new SamlError(
    'invalid_name_id_policy',
    `There is no NameID for ${sp.entityID}: ${reason}.`,
  );
}
