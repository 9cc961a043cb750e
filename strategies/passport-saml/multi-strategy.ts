import type { Request } from 'express';
import { asFailure } from '../../lib/common/hooks.js';
import { passToExpress } from '../after-log-in.js';
import { withOwnActions } from '../own-actions.js';
import { SAML } from './saml.js';
import { AbstractStrategy } from './strategy.js';
import type {
  AuthenticateOptions,
  LogoutCallback,
  MultiStrategyConfig,
  PassportSamlConfig,
  RequestWithUser,
  StrategyOptionsCallback,
  VerifyWithoutRequest,
  VerifyWithRequest,
} from './types.js';

export class MultiSamlStrategy extends AbstractStrategy {
  static override readonly newSamlProviderOnConstruct = false;

  _options: PassportSamlConfig & MultiStrategyConfig;

  constructor(options: MultiStrategyConfig, signon: VerifyWithRequest, logout: VerifyWithRequest);
  constructor(
    options: MultiStrategyConfig,
    signon: VerifyWithoutRequest,
    logout: VerifyWithoutRequest,
  );
  constructor(options: MultiStrategyConfig, signon: never, logout: never) {
    if (typeof options?.getSamlOptions !== 'function') {
      throw new Error('Please provide a getSamlOptions function');
    }
    const shared = { ...options } as PassportSamlConfig & MultiStrategyConfig;
    super(shared, signon, logout);
    this._options = shared;
  }

  override authenticate(req: Request, options?: AuthenticateOptions): void {
    const own = withOwnActions(this);
    const fail = (error: Error): void => own.error(error);
    withTenant(own, req, fail, (tenant) => super.authenticate.call(tenant, req, options));
  }

  override logout(req: RequestWithUser, callback: LogoutCallback): void {
    withTenant(this, req, callback, (tenant) => super.logout.call(tenant, req, callback));
  }

  generateServiceProviderMetadata(
    req: Request,
    decryptionCert: string | null,
    signingCert: string | string[] | null,
    callback: (error: Error | null, metadata?: string) => void,
  ): void {
    if (typeof callback !== 'function') {
      throw new Error("Metadata can't be provided synchronously for MultiSamlStrategy.");
    }
    withTenant(this, req, callback, (tenant) => {
      let metadata: string;
      try {
        metadata = tenant._generateServiceProviderMetadata(decryptionCert, signingCert);
      } catch (error) {
        return callback(error as Error);
      }
      callback(null, metadata);
    });
  }
}

/** Gives each request a strategy of its own, so that no two tenants ever share options. */
function withTenant(
  strategy: MultiSamlStrategy,
  req: Request,
  fail: (error: Error) => void,
  use: (tenant: MultiSamlStrategy) => void,
): void {
  let isSettled = false;
  const done: StrategyOptionsCallback = (error, options) => {
    if (isSettled) return;
    isSettled = true;
    if (error) return fail(error);
    const tenant = Object.create(strategy) as MultiSamlStrategy;
    try {
      tenant._saml = new SAML({ ...strategy._options, ...options });
    } catch (invalid) {
      return fail(invalid as Error);
    }
    use(tenant);
  };
  const lookUp = async (): Promise<void> => strategy._options.getSamlOptions(req, done);
  lookUp()
    .catch((thrown: unknown) => {
      if (isSettled) throw thrown;
      done(asFailure(thrown) as Error);
    })
    .catch((error: unknown) => passToExpress(req, error));
}
