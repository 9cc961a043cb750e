import { checkRelayState } from '../bindings/inbound.js';
import type { Reply } from '../bindings/reply.js';
import type { Visit } from '../bindings/visit.js';
import type { AppUser } from '../common/app.js';
import { quote, SamlError } from '../common/errors.js';
import {
  AUTHN_CONTEXT,
  BINDING,
  expand,
  expandAuthnContext,
  expandNameIDFormat,
} from '../common/uris.js';
import { defaultEndpoint } from '../metadata/description.js';
import { encodePost } from '../pipeline/send.js';
import type { HostedIdp } from '../providers/hosted.js';
import { namedOrSolePartner } from '../providers/partners.js';
import type { RemoteSp } from '../providers/remote.js';
import { issueResponse } from './issue-response.js';
import { BROWSER_ACS_BINDINGS, registeredAcs } from './receive-request.js';
import { newSignOn, type SignOnTerms } from './sign-on.js';
import { continueSignOn, withFailureHook } from './single-sign-on.js';

export interface LaunchOptions {
  /** The SP's entity ID. It may be left out where there is only one. */
  sp?: string;
  relayState?: string;
  /** `post` or `artifact`. */
  binding?: string;
  nameIDFormat?: string;
}

/** A login that the IdP starts. Profiles 4.1.5. The RelayState is the SP's to check. */
export function launch(idp: HostedIdp, visit: Visit, options: LaunchOptions): Promise<Reply> {
  return withFailureHook(idp, visit, async () => {
    const sp = await namedOrSolePartner(idp, options.sp);
    const signOn = newSignOn(idp, unsolicitedTerms(idp, sp, options));
    return continueSignOn(idp, sp, visit, signOn);
  });
}

export interface ResponseOptions {
  /** The SP's entity ID. It may be left out where there is only one. */
  sp?: string;
  user: AppUser;
  nameIDFormat?: string;
  /** How the user authenticated. Default: the IdP's default context. */
  authnContext?: string;
}

export interface CreatedResponse {
  /** The ACS to post it to. */
  location: string;
  /** Base64, ready for the form field of that name. */
  SAMLResponse: string;
}

/** An unsolicited response for a user whom the caller vouches for. No session is recorded. */
export async function createResponse(
  idp: HostedIdp,
  options: ResponseOptions,
): Promise<CreatedResponse> {
  const { user, nameIDFormat, authnContext } = options;
  if (!user) throw new SamlError('login_required', 'createResponse needs a user.');
  const sp = await namedOrSolePartner(idp, options.sp);
  const signOn = unsolicitedTerms(idp, sp, { binding: BINDING.post, nameIDFormat });
  const byDefault = idp.settings.authnContexts.find((row) => row.default)?.classRef;
  const principal = {
    user,
    userId: idp.runtime.userId(user),
    authnContext: expandAuthnContext(
      authnContext ?? byDefault ?? AUTHN_CONTEXT.passwordProtectedTransport,
    ),
    authnInstant: idp.runtime.now(),
  };
  const response = await issueResponse({ idp, sp, signOn, principal });
  return { location: signOn.acs.location, SAMLResponse: encodePost(response) };
}

function unsolicitedTerms(idp: HostedIdp, sp: RemoteSp, options: LaunchOptions): SignOnTerms {
  const { binding, nameIDFormat } = options;
  const bindings = BROWSER_ACS_BINDINGS.filter(
    (uri) => !binding || uri === expand(BINDING, binding),
  );
  const acs = defaultEndpoint(registeredAcs(sp, bindings));
  if (!acs) {
    const message = `${sp.entityID} has no ACS for ${quote(binding ?? 'post or artifact')}.`;
    throw new SamlError('binding_unsupported', message);
  }
  return {
    sp: sp.entityID,
    acs,
    relayState: checkRelayState(options.relayState || undefined, idp.runtime.limits),
    nameIDFormat: nameIDFormat ? (expandNameIDFormat(nameIDFormat) ?? nameIDFormat) : undefined,
  };
}
