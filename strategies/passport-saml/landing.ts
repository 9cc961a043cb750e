import type { Request } from 'express';
import { quote, SamlError } from '../../lib/common/errors.js';
import type { Options, Outcome } from './types.js';

/** Of each signed LogoutResponse. It is kept apart, since an outcome has passport-saml's shape. */
export const signedDestinations = new WeakMap<Outcome, string | undefined>();

/**
 * A LogoutResponse leads on to the route's handler with nobody logged in, and anyone can get or
 * write one. On a route that `passport.authenticate` guards, that would let a stranger in.
 */
export function checkLanding(options: Options, req: Request, outcome: Outcome): void {
  const { callbackUrl, logoutCallbackUrl, additionalCallbackUrls = [] } = options;
  const [path = ''] = (req.originalUrl ?? req.url).split('?');
  const urls = [callbackUrl, logoutCallbackUrl, additionalCallbackUrls].flat();
  if ([...urls, signedDestinations.get(outcome)].some((url) => url && leadsTo(url, path))) return;
  throw new SamlError(
    'destination_mismatch',
    `A LogoutResponse came to ${quote(path)}, which neither an option nor a signed Destination ` +
      'names. If logouts end there, set logoutCallbackUrl. If a proxy has shortened the path, ' +
      'add a URL with the short path to additionalCallbackUrls.',
  );
}

/** The whole path counts. A tail of it, as a proxy may leave, could be a guarded route. */
function leadsTo(url: string, path: string): boolean {
  const named = URL.parse(url, 'https://localhost')?.pathname;
  return named?.replace(/\/$/, '') === path.replace(/\/$/, '');
}
