import { subscribe } from 'node:diagnostics_channel';
import { existsSync } from 'node:fs';
import { HttpClient } from '../client/client.js';
import type { ClientOptions } from '../client/options.js';
import type { DiagnosticMessages } from '../message/diagnostics.js';
import { Target } from '../message/target.js';
import type { TlsOptions } from '../message/tls.js';
import { originOf, parseUrl } from '../message/url.js';
import { loadCookies, saveCookies } from '../stages/cookies/files.js';
import { environmentProxies, proxyVariable } from '../stages/route/environment.js';
import { usageError } from './exit.js';
import { readCredentials, readInput } from './input.js';
import { paint } from './terminal.js';

export interface ConnectionFlags {
  header?: string[];
  userAgent?: string;
  user?: string;
  basic?: boolean;
  oauth2Bearer?: string;
  cookie?: string[];
  cookieJar?: string;
  proxy?: string[];
  proxyUser?: string;
  proxytunnel?: boolean;
  proxyCacert?: string;
  noproxy?: string;
  unixSocket?: string;
  cacert?: string;
  cert?: string;
  key?: string;
  pass?: string;
  insecure?: boolean;
  'http1.1'?: boolean;
  http2PriorKnowledge?: boolean;
  maxTime?: number;
  connectTimeout?: number;
  retry?: number;
  maxRedirs?: number;
  verbose?: boolean;
}

export function withScheme(url: string): string {
  return /^[a-z][a-z\d+.-]*:\/\//i.test(url) ? url : `http://${url}`;
}

/** Runs `use` with the client that the flags describe, and saves its cookies however that ends. */
export async function withClient(
  url: string,
  flags: ConnectionFlags,
  signal: AbortSignal,
  use: (client: HttpClient) => Promise<void>,
): Promise<void> {
  const { maxTime, connectTimeout, maxRedirs, cookieJar } = flags;
  const inSeconds = (limit: number | undefined): number | false | undefined =>
    limit === undefined ? undefined : limit * 1000 || false;
  const origin = /^https?:/i.test(url) ? originOf(parseUrl(url)) : undefined;
  const client = new HttpClient({
    signal,
    // Ties the credentials to this origin, so that over https they need no challenge.
    baseUrl: origin,
    headers: headersOf(flags),
    auth: await authOf(flags, signal),
    cookies: await jarOf(origin, flags),
    proxy: await proxyOf(url, flags, signal),
    tls: await tlsOf(flags, signal),
    socketPath: flags.unixSocket,
    http2: flags.http2PriorKnowledge ? 'prior-knowledge' : !flags['http1.1'],
    timeout: {
      total: inSeconds(maxTime),
      connect: inSeconds(connectTimeout),
      ...(maxTime !== undefined && { read: false, write: false }),
    },
    retry: flags.retry ?? 0,
    redirect: maxRedirs === 0 ? false : { limit: maxRedirs },
  });
  if (flags.verbose) subscribe('hawser:wire', printHead);
  try {
    await use(client);
  } finally {
    await client.close({ force: true });
    if (cookieJar !== undefined) await saveCookies(client.cookies, cookieJar);
  }
}

function printHead(message: unknown): void {
  const { direction, lines } = message as DiagnosticMessages['hawser:wire'];
  const mark = direction === 'sent' ? '>' : '<';
  process.stderr.write(
    `${paint(process.stderr, 'dim', [...lines.map((line) => `${mark} ${line}`), mark].join('\n'))}\n`,
  );
}

/** As in curl, `Name:` removes a header and `Name;` sends an empty one. */
export function headersOf({ header = [], userAgent, cookie = [] }: ConnectionFlags): [string, string | undefined][] {
  const asBytes = (text: string): string => Buffer.from(text).toString('latin1');
  const pairs = header.map((line): [string, string | undefined] => {
    const [, name, value] = /^([^:;]+)(?::[ \t]*(.*)|;)$/s.exec(line) ?? [];
    if (name === undefined) throw usageError('A header must be given as "Name: value"');
    return [name, value === '' ? undefined : asBytes(value ?? '')];
  });
  const cookies = cookie.filter((each) => each.includes('='));
  if (cookies.length > 0) pairs.push(['Cookie', asBytes(cookies.join('; '))]);
  if (userAgent !== undefined) pairs.push(['User-Agent', asBytes(userAgent) || undefined]);
  return pairs;
}

async function authOf(
  { user, basic, oauth2Bearer }: ConnectionFlags,
  signal: AbortSignal,
): Promise<ClientOptions['auth']> {
  if (user !== undefined && oauth2Bearer !== undefined) throw usageError('Give --user or --oauth2-bearer, not both');
  if (oauth2Bearer !== undefined) return { token: oauth2Bearer };
  return user === undefined
    ? undefined
    : { ...(await readCredentials(user, 'HAWSER_PASSWORD', signal)), preemptive: basic };
}

async function jarOf(
  url: string | undefined,
  { cookie = [], cookieJar }: ConnectionFlags,
): Promise<ClientOptions['cookies']> {
  const [file, another] = cookie.filter((each) => !each.includes('='));
  if (another !== undefined) throw usageError('Give at most one cookie file');
  // A script's first run reads the very file that it is about to make.
  const isYetToBeMade = file === cookieJar && !existsSync(file ?? '');
  return file && !isYetToBeMade ? loadCookies(file, { url }) : true;
}

async function proxyOf(url: string, flags: ConnectionFlags, signal: AbortSignal): Promise<ClientOptions['proxy']> {
  const { proxyUser, proxytunnel: tunnel, proxyCacert, noproxy } = flags;
  if (flags.proxy === undefined && noproxy !== undefined) process.env.no_proxy = noproxy || ',';
  const adjusts = (proxyUser ?? tunnel ?? proxyCacert) !== undefined;
  const urls = flags.proxy ?? (adjusts ? proxiesInEnvironment(url) : []);
  if (urls.length === 0) return undefined;
  if (urls.includes('')) return false;
  const credentials = proxyUser === undefined ? {} : await readCredentials(proxyUser, 'HAWSER_PROXY_PASSWORD', signal);
  const tls = proxyCacert === undefined ? undefined : { ca: await readInput(proxyCacert, signal) };
  const bypass = flags.proxy && noproxy;
  return urls.map((each, index) => ({ url: each, tunnel, tls, bypass, ...(index === 0 && credentials) }));
}

function proxiesInEnvironment(url: string): string[] {
  if (!/^https?:/i.test(url)) return [];
  const target = new Target(parseUrl(url));
  return environmentProxies()(target).hops.length > 0 ? [proxyVariable(target.secure)!.value] : [];
}

async function tlsOf({ cacert, cert, key, pass, insecure }: ConnectionFlags, signal: AbortSignal): Promise<TlsOptions> {
  const read = async (path: string | undefined): Promise<Buffer | undefined> =>
    path === undefined ? undefined : readInput(path, signal);
  const certificate = await read(cert);
  // One PEM file may hold both the certificate and its key.
  const identity =
    certificate && !certificate.includes('-----BEGIN')
      ? { pfx: certificate }
      : { cert: certificate, key: (await read(key)) ?? certificate };
  const checks = insecure ? { verifyChain: false, verifyHostname: false } : {};
  return { ca: await read(cacert), ...identity, passphrase: pass ?? process.env.HAWSER_KEY_PASSWORD, ...checks };
}
