import type { Reply } from '../bindings/reply.js';
import type { Visit } from '../bindings/visit.js';
import { BINDING } from '../common/uris.js';
import { SUCCESS, writeStatusResponse } from '../messages/header.js';
import {
  MANAGE_NAME_ID_REQUEST,
  type ManageNameIDRequest,
  readNewID,
} from '../messages/manage-name-id.js';
import { decrypt, notEncrypted, openIdentifier } from '../pipeline/encryption.js';
import type { Delivery } from '../pipeline/front-channel.js';
import { receive, type Verified } from '../pipeline/receive.js';
import { refusalStatus } from '../pipeline/refusal-status.js';
import { answerBindings, answerSoap, newHeader, responseEndpoint, send } from '../pipeline/send.js';
import type { Hosted } from '../providers/hosted.js';
import {
  type ChangeScope,
  currentLink,
  renameSessions,
  replaceName,
  setSpProvidedID,
  terminateLink,
} from './change-link.js';
import { notLinked, requireNamedLink } from './named-link.js';

/** Takes a ManageNameIDRequest, in either role and on every binding. Profiles 4.5. */
export async function answerNameChange(
  hosted: Hosted,
  visit: Visit,
  { inbound, from }: Delivery,
): Promise<Reply> {
  const request = await receive(hosted, inbound, {
    type: MANAGE_NAME_ID_REQUEST,
    service: 'manageNameID',
    signedKind: 'manageNameIDRequest',
    // Whoever can rename a link can take over its account, so no setting waives this.
    needsProof: true,
    from,
  });
  const { partner, message } = request;
  const bindings = answerBindings(inbound.binding);

  // Found first, so that nothing changes where the partner could not be told.
  const endpoint =
    inbound.binding === BINDING.soap
      ? undefined
      : responseEndpoint(partner.requireEndpoint('manageNameID', ...bindings));

  const status = await apply({ hosted, partner: partner.entityID, http: visit }, request).then(
    () => SUCCESS,
    (error: unknown) => refusalStatus(hosted, error),
  );
  const response = { ...newHeader(hosted, endpoint?.location), inResponseTo: message.id, status };
  const markup = writeStatusResponse('samlp:ManageNameIDResponse', response);
  const outgoing = { hosted, partner, markup, signedKind: 'manageNameIDResponse' } as const;
  return endpoint ? send(outgoing, endpoint, inbound.relayState) : answerSoap(outgoing);
}

function openNewID(request: Verified<ManageNameIDRequest>): string | undefined {
  const { newID } = request.message;
  if (!newID) return undefined;
  if (newID.is('samlp:NewEncryptedID')) {
    return readNewID(decrypt(request, newID, 'samlp:NewID').element);
  }
  if (request.hosted.settings.requireEncrypted.nameID) throw notEncrypted(request, 'nameID');
  return readNewID(newID);
}

async function apply(scope: ChangeScope, request: Verified<ManageNameIDRequest>): Promise<void> {
  const nameID = openIdentifier(request, request.message.identifier);
  const newID = openNewID(request);
  const link = await requireNamedLink(scope, nameID);
  if (newID === undefined) return terminateLink(scope, await currentLink(scope, link));
  if (scope.hosted.role === 'idp') return setSpProvidedID(scope, link, newID);
  if (!link.replacedBy) return replaceName(scope, link, newID);

  // An IdP that missed our answer asks again, and may have logged the person in since.
  if (link.replacedBy !== newID) throw notLinked(scope, nameID);
  return renameSessions(scope, link.nameID, (await currentLink(scope, link)).nameID);
}
