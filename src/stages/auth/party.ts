import type { HttpRequest } from '../../message/request.js';
import type { Hop } from '../../message/route.js';
import { identityOfPassword } from '../../message/secrets.js';
import type { AuthScope, Credentials, CredentialsProvider, PasswordCredentials } from './contract.js';
import { hasPassword, namesDomain } from './credentials.js';
import type { AuthSettings } from './options.js';

/** An origin or a proxy, and the credentials that it may be shown. */
export interface Party {
  readonly proxy: boolean;
  /** Its key in the authentication state. */
  readonly key: string;
  readonly scope: Omit<AuthScope, 'realm' | 'scheme'>;
  /** Credentials that are meant for this party alone. */
  readonly credentials: Credentials | undefined;
  /** Whether those go with the first request. */
  readonly preemptive: boolean;
  /** Asked if there are none. */
  readonly provider: CredentialsProvider | undefined;
}

/** Gives nothing if there are no credentials that this origin could get. */
export function originParty(request: HttpRequest, settings: AuthSettings): Party | undefined {
  const { target, atHome } = request;
  const { custody } = request.call;
  const inUrl = settings.forRequest ? undefined : custody.urlCredentialsFor(target);
  const given = atHome ? settings.credentials : undefined;
  const credentials = inUrl ? { username: inUrl.username, password: inUrl.password } : given;
  const provider = !credentials && custody.mayAskProvider(target) ? settings.provider : undefined;
  if (!credentials && !provider) return undefined;

  const tied = inUrl !== undefined || settings.forRequest || settings.hasBaseUrl;
  return {
    proxy: false,
    key: inUrl ? `${target.origin} ${identityOfPassword(inUrl)}` : target.origin,
    scope: { host: target.hostname, port: target.port, proxy: false, named: atHome },
    credentials,
    preemptive:
      credentials !== undefined && (!hasPassword(credentials) || goesFirst(credentials, target.secure && tied)),
    provider,
  };
}

export function proxyParty(hop: Hop, settings: AuthSettings): Party {
  const { credentials } = hop;
  return {
    proxy: true,
    key: `proxy ${hop.name} ${hop.key}`,
    scope: { host: hop.hostname, port: hop.port, proxy: true, named: false },
    credentials,
    preemptive: credentials !== undefined && goesFirst(credentials, true),
    provider: credentials ? undefined : settings.provider,
  };
}

/** A domain means NTLM, whose whole point is that the password is never sent. */
function goesFirst(credentials: PasswordCredentials, byDefault: boolean): boolean {
  return credentials.preemptive ?? (byDefault && !namesDomain(credentials));
}
