// How a jar spells hosts and paths. tough-cookie decodes a request's path before it compares, and cannot find a
// host that ends in a dot, so it is shown a URL that leads to what we store.
import type { Target } from '../../message/target.js';
import { withoutZone } from '../../message/url.js';
import { tough } from '../../support/on-demand.js';
import { percentDecode } from '../../support/text.js';

/** What a URL cannot hold raw. Every other escape stays, so that paths are compared as they were sent. */
const NEVER_RAW = /[^\0-\x1f\x21-\x7f]|["<>`{}]/gu;
/** The escapes of one character, in the upper case that clients write. */
const ESCAPED_CHARACTER = /%[2-7][\dA-F]|%[C-F][\dA-F](?:%[89AB][\dA-F])+/g;

/** `/café` and `/caf%C3%A9` are one path, which a jar holds as the former. */
export function pathInJar(path: string): string {
  return path.replace(ESCAPED_CHARACTER, (escapes) => {
    const character = percentDecode(escapes);
    return pathOnWire(character) === escapes ? character : escapes;
  });
}

export function pathOnWire(path: string): string {
  return path.replace(NEVER_RAW, (character) => (character.isWellFormed() ? encodeURIComponent(character) : character));
}

/** `example.com.` is `example.com`. But `intranet.` need not be `intranet`, which the resolver may complete. */
export function hostInJar(host: string): string {
  return host.endsWith('.') && host.slice(1, -1).includes('.') ? host.slice(0, -1) : host;
}

export function urlForJar({ secure, hostname, path }: Target): string {
  const host = hostname.includes(':') ? `[${withoutZone(hostname)}]` : hostInJar(hostname);
  const pathname = path.split('?', 1)[0]!;
  return `${secure ? 'https' : 'http'}://${host}${pathname.includes('%') ? encodeURI(pathInJar(pathname)) : pathname}`;
}

/** A domain as a file has it: perhaps with a dot first, or the port that wget adds. */
export function domainInJar(domain: string): string {
  return hostInJar(tough().canonicalDomain(domain.replace(/^([^:]*|\[.*\]):\d+$/, '$1'))!);
}
