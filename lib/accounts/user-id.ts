import { quote } from '../common/errors.js';
import type { NameID } from '../common/profile.js';
import { NAME_ID_FORMAT } from '../common/uris.js';
import { quoteDigest } from '../messages/name-id.js';

/**
 * What a hub stores a person's links under. Core 8.3.7: an IdP may pass on the NameIDs of others,
 * whose values can be the same.
 */
export function proxiedUserId(issuer: string, nameID: NameID): string | undefined {
  if (nameID.format === NAME_ID_FORMAT.transient) return undefined;
  const { value, nameQualifier } = nameID;
  const isPassedOn = nameQualifier && nameQualifier !== issuer;
  return JSON.stringify(isPassedOn ? [issuer, value, nameQualifier] : [issuer, value]);
}

/** For an error message at an IdP. A proxied user's ID may hold a persistent NameID. */
export function quoteUserId(userId: string): string {
  return userId.startsWith('["') ? quoteDigest('proxied', userId) : quote(userId);
}
