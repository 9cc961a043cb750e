import { SamlError } from '../common/errors.js';
import { shortName } from '../common/uris.js';
import { fromCertificate } from '../config/material.js';
import type { SignedKind } from '../config/schema/provider.js';
import type { RemoteIdpSettings, RemoteSpSettings } from '../config/schema/remote.js';
import { parseCertificate } from '../metadata/certificates.js';
import type { Description, Endpoint, Service, Services } from '../metadata/description.js';
import type { AlgorithmLists } from '../xml/algorithms.js';
import { isSameKey, type PublicKey } from '../xml/keys.js';
import { overrideServices } from './layout.js';

/** One entry of `remoteIdps` or `remoteSps`. An aggregate's entities all share one. */
export interface RemoteSource<Settings> {
  settings: Settings;
  /** Where it stands in the configuration, for error messages. */
  path: string;
  /** What `certificates` gave. */
  keys: { signing?: PublicKey[]; encryption?: PublicKey[] };
  /** What `tlsCertificates` gave, in PEM. */
  tlsAuthorities: string[];
  /** The labelled `basicauth` secret. */
  secretPassword?: string;
  /** Set where its metadata can change while the app runs. */
  live?: LiveMetadata;
}

export interface LiveMetadata {
  /** Starts a refresh where one is due, and does not wait for it. */
  refreshIfDue?(): void;
  /** Fetches ahead of time because `stale` did not do, as often as a stranger may cause that. */
  renew(stale: Remote): Promise<void>;
}

/** A partner: its metadata, overridden by its settings. New metadata makes a new one. */
abstract class RemoteProvider<Settings extends RemoteIdpSettings | RemoteSpSettings> {
  readonly #keys: { signing?: PublicKey[]; encryption?: PublicKey[] } = {};
  #services: Services | undefined;

  constructor(
    readonly source: RemoteSource<Settings>,
    readonly description: Description,
    /** Whether its entry, and so its password, is also that of other partners. */
    readonly isOneOfMany = false,
  ) {}

  get entityID(): string {
    return this.description.entityID;
  }

  get settings(): Settings {
    return this.source.settings;
  }

  get path(): string {
    return this.source.path;
  }

  get realm(): string {
    return this.settings.realm;
  }

  get displayName(): string {
    return this.settings.displayName ?? this.description.displayName ?? this.entityID;
  }

  get allowWeakAlgorithms(): boolean {
    return this.settings.allowWeakAlgorithms;
  }

  get secretPassword(): string | undefined {
    return this.source.secretPassword;
  }

  set secretPassword(password: string | undefined) {
    this.source.secretPassword = password;
  }

  get nameIDFormats(): string[] {
    return this.settings.nameIDFormats ?? this.description.nameIDFormats;
  }

  get services(): Services {
    return (this.#services ??= overrideServices(this.description.services, this.settings.services));
  }

  get signingKeys(): PublicKey[] {
    return this.#keysFor('signing');
  }

  get encryptionKeys(): PublicKey[] {
    return this.#keysFor('encryption');
  }

  algorithms(kind: keyof AlgorithmLists): string[] {
    return this.settings.algorithms[kind] ?? this.description.algorithms[kind];
  }

  /** Metadata must not be used from its `validUntil` on. */
  isValidAt(now: number): boolean {
    return now < (this.description.validUntil ?? Infinity);
  }

  /** What it says about signatures on this kind of message. Nothing, where it has no view. */
  wantsSigned(kind: SignedKind): boolean | undefined {
    const { authnRequestsSigned, wantAssertionsSigned } = this.description;
    const inMetadata =
      (kind === 'authnRequest' && authnRequestsSigned) ||
      (kind === 'assertion' && wantAssertionsSigned);
    return this.settings.requireSigned[kind] ?? (inMetadata || undefined);
  }

  /** Its endpoints for a service, in the order of `bindings`. */
  endpoints(service: Service, ...bindings: string[]): Endpoint[] {
    const all = this.settings.services[service] ?? this.description.services[service] ?? [];
    return bindings.flatMap((wanted) => all.filter(({ binding }) => binding === wanted));
  }

  requireEndpoint(service: Service, ...bindings: string[]): Endpoint {
    const [endpoint] = this.endpoints(service, ...bindings);
    if (endpoint) return endpoint;
    throw new SamlError(
      'endpoint_missing',
      `${this.entityID} has no ${service} endpoint for ${bindings.map(shortName).join(' or ')}. ` +
        `Add one to its metadata, or to ${this.path}.services.`,
    );
  }

  #keysFor(use: 'signing' | 'encryption'): PublicKey[] {
    return (this.#keys[use] ??=
      this.source.keys[use] ?? this.description.certificates[use].flatMap(keyOf));
  }
}

/** A certificate may parse, and yet hold a kind of key that Node cannot read. */
function keyOf(base64: string): PublicKey | [] {
  try {
    const certificate = parseCertificate(base64);
    return certificate ? fromCertificate(certificate) : [];
  } catch {
    return [];
  }
}

export class RemoteIdp extends RemoteProvider<RemoteIdpSettings> {
  readonly role = 'idp';

  get domains(): string[] {
    return this.settings.domains ?? this.description.domains ?? [];
  }
}

export class RemoteSp extends RemoteProvider<RemoteSpSettings> {
  readonly role = 'sp';
}

export type Remote = RemoteIdp | RemoteSp;

export function hasSameKeys(left: Remote, right: Remote): boolean {
  const isAmong = ({ publicKey }: PublicKey): boolean =>
    right.signingKeys.some((other) => isSameKey(other.publicKey, publicKey));
  return left.signingKeys.length === right.signingKeys.length && left.signingKeys.every(isAmong);
}

export function passwordOf(provider: {
  secretPassword?: string;
  settings: { basicAuth?: { password?: string } };
}): string | undefined {
  return provider.secretPassword ?? provider.settings.basicAuth?.password;
}

/** A provider that lists no NameID formats takes any. */
export function allowsFormat(listed: string[], format: string): boolean {
  return listed.length === 0 || listed.includes(format);
}
