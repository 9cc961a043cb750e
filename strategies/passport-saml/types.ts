import type { Profile, SamlConfig, SamlOptions } from '@node-saml/node-saml';
import type { Request } from 'express';
import type { AuthenticateOptions as PassportOptions } from 'passport';
import type { Logger } from '../../lib/common/app.js';
import type { Limits } from '../../lib/common/limits.js';
import type { Store } from '../../lib/stores/store.js';

/** The options that passport-saml does not have. None is needed. */
export interface AddedOptions {
  /** Where used IDs are remembered. Default: this process's memory, and the `cacheProvider`. */
  store?: Store;
  /** Other URLs of this app that the IdP sends messages to. */
  additionalCallbackUrls?: string[];
  /** Accept a redirected LogoutRequest with no signature, which anyone can write. */
  allowUnsignedLogoutRequests?: boolean;
  /** Bounds on the size and shape of incoming XML. */
  limits?: Partial<Limits>;
  /** Gets warnings, and the reason for each refusal. Default: the console. */
  logger?: Logger;
}

/** With node-saml's defaults filled in. */
export type Options = SamlOptions & AddedOptions;

export interface Outcome {
  profile: Profile | null;
  loggedOut: boolean;
}

interface StrategyOptions {
  name?: string;
  passReqToCallback?: boolean;
}

export type PassportSamlConfig = SamlConfig & StrategyOptions & AddedOptions;

export type StrategyOptionsCallback = (
  error: Error | null,
  samlOptions?: Partial<PassportSamlConfig>,
) => void;

export type MultiStrategyConfig = Partial<PassportSamlConfig> & {
  getSamlOptions(req: Request, callback: StrategyOptionsCallback): void;
};

export interface AuthenticateOptions extends PassportOptions {
  samlFallback?: 'login-request' | 'logout-request';
  additionalParams?: Record<string, unknown>;
}

export type User = Record<string, unknown>;

// An interface would not compile in an app that adds required fields to `Express.User`.
export type RequestWithUser = Request & {
  samlLogoutRequest: Profile;
  user: User;
};

export type VerifiedCallback = (
  error: Error | null,
  user?: User,
  info?: Record<string, unknown>,
) => void;

export type VerifyWithRequest = (
  req: Request,
  profile: Profile | null,
  done: VerifiedCallback,
) => void;

export type VerifyWithoutRequest = (profile: Profile | null, done: VerifiedCallback) => void;

export type LogoutCallback = (error: Error | null, url?: string | null) => void;
