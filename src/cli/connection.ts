import { subscribe } from 'node:diagnostics_channel';
import { existsSync } from 'node:fs';
import { HttpClient } from '../client/client.js';
import type { ClientOptions } from '../client/options.js';
import type { DiagnosticMessages } from '../message/diagnostics.js';
import type { TlsOptions } from '../message/tls.js';
import { originIfHttp } from '../message/url.js';
import { loadCookies, saveCookies } from '../stages/cookies/files.js';
import { memoryJar } from '../stages/cookies/memory-jar.js';
import { type CredentialFlags, readCredentialFlags } from './credentials.js';
import { usageError } from './exit.js';
import { readInput } from './input.js';
import { type ProxyFlags, readProxyFlags } from './proxy.js';
import { resolving } from './resolve.js';
import { paint } from './terminal.js';

export interface ConnectionFlags extends CredentialFlags, ProxyFlags {
  header?: string[];
  userAgent?: string;
  referer?: string;
  cookie?: string[];
  cookieJar?: string;
  resolve?: string[];
  unixSocket?: string;
  cacert?: string;
  caNative?: boolean;
  tlsMax?: string;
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

/** A URL to ask for, and the client to ask with. */
export interface Destination {
  readonly url: string;
  readonly client: HttpClient;
}

const VERSIONS: Record<string, TlsOptions> = {
  '1.0': { minVersion: 'TLSv1', maxVersion: 'TLSv1' },
  '1.1': { minVersion: 'TLSv1', maxVersion: 'TLSv1.1' },
  '1.2': { maxVersion: 'TLSv1.2' },
};

export function withScheme(url: string): string {
  return /^[a-z][a-z\d+.-]*:\/\//i.test(url) ? url : `http://${url}`;
}

/** Runs `use` with what the flags describe: a client for each URL, on one pool. It saves the cookies however that ends. */
export async function withClient(
  firstUrl: string,
  flags: ConnectionFlags,
  signal: AbortSignal,
  use: (destinationOf: (url: string) => Destination) => Promise<void>,
): Promise<void> {
  const { maxTime, connectTimeout, cookieJar } = flags;
  const inSeconds = (limit: number | undefined): number | false | undefined =>
    limit === undefined ? undefined : limit * 1000 || false;
  const accountFor = await readCredentialFlags(flags, signal);
  const proxyFor = await readProxyFlags(flags, signal);
  const client = new HttpClient({
    signal,
    headers: headersOf(flags),
    cookies: await jarOf(originIfHttp(firstUrl), flags),
    tls: await tlsOf(flags, signal),
    socketPath: flags.unixSocket,
    connector: flags.resolve && resolving(flags.resolve),
    http2: flags.http2PriorKnowledge ? 'prior-knowledge' : !flags['http1.1'],
    timeout: {
      total: inSeconds(maxTime),
      connect: inSeconds(connectTimeout),
      ...(maxTime !== undefined && { read: false, write: false }),
    },
    retry: flags.retry ?? 0,
    redirect: redirectOf(flags),
  });
  // As in curl, one URL's cookies go to the next only if there is a file of them.
  const sharesCookies = cookieJar !== undefined || flags.cookie?.some((each) => !each.includes('='));
  const destinationOf = (given: string): Destination => {
    const { auth, url } = accountFor(given);
    const cookies = sharesCookies ? undefined : { jar: memoryJar() };
    return { url, client: client.extend({ baseUrl: originIfHttp(url), auth, proxy: proxyFor(url), cookies }) };
  };
  if (flags.verbose) subscribe('hawser:wire', printHead);
  try {
    await use(destinationOf);
  } finally {
    await client.close({ force: true });
    if (cookieJar !== undefined) await saveCookies(client.cookies, cookieJar);
  }
}

function redirectOf({ maxRedirs: limit, referer }: ConnectionFlags): ClientOptions['redirect'] {
  if (limit === 0) return false;
  if (!referer?.endsWith(';auto')) return { limit };
  return { limit, follow: ({ request, proposed }) => proposed.with({ headers: { Referer: request.url } }) };
}

function printHead(message: unknown): void {
  const { direction, lines } = message as DiagnosticMessages['hawser:wire'];
  const mark = direction === 'sent' ? '>' : '<';
  process.stderr.write(
    `${paint(process.stderr, 'dim', [...lines.map((line) => `${mark} ${line}`), mark].join('\n'))}\n`,
  );
}

/** As in curl, `Name:` removes a header and `Name;` sends an empty one. */
export function headersOf({
  header = [],
  userAgent,
  referer,
  cookie = [],
}: ConnectionFlags): [string, string | undefined][] {
  const asBytes = (text: string): string => Buffer.from(text).toString('latin1');
  const pairs = header.map((line): [string, string | undefined] => {
    const [, name, value] = /^([^:;]+)(?::[ \t]*(.*)|;)$/s.exec(line) ?? [];
    if (name === undefined) throw usageError('A header must be given as "Name: value"');
    return [name, value === '' ? undefined : asBytes(value ?? '')];
  });
  const cookies = cookie.filter((each) => each.includes('='));
  if (cookies.length > 0) pairs.push(['Cookie', asBytes(cookies.join('; '))]);
  if (userAgent !== undefined) pairs.push(['User-Agent', asBytes(userAgent) || undefined]);
  const from = referer?.replace(/;auto$/, '');
  if (from && !pairs.some(([name]) => /^referer$/i.test(name))) pairs.push(['Referer', asBytes(from)]);
  return pairs;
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

async function tlsOf(flags: ConnectionFlags, signal: AbortSignal): Promise<TlsOptions> {
  const { cacert, caNative: systemCa, cert, key, pass, insecure } = flags;
  const read = async (path: string | undefined): Promise<Buffer | undefined> =>
    path === undefined ? undefined : readInput(path, signal);
  const certificate = await read(cert);
  // One PEM file may hold both the certificate and its key.
  const identity =
    certificate && !certificate.includes('-----BEGIN')
      ? { pfx: certificate }
      : { cert: certificate, key: (await read(key)) ?? certificate };
  const checks = insecure ? { verifyChain: false, verifyHostname: false } : {};
  const passphrase = pass ?? process.env.HAWSER_KEY_PASSWORD;
  return { ca: await read(cacert), systemCa, ...identity, passphrase, ...checks, ...VERSIONS[flags.tlsMax ?? ''] };
}
