import { channels } from '../../message/diagnostics.js';
import { looksSecret } from '../../message/headers.js';
import { printable } from '../../support/text.js';

const URL_HEADER = /^(:path|location|content-location|referer|link|refresh)$/i;
const AUTHORIZATION = /^(proxy-)?authorization$/i;
const KNOWN_SCHEME = /^(Basic|Digest|NTLM|Negotiate|Bearer) /i;

/** Publishes a head on `hawser:wire`. Call it only when that channel has subscribers. */
export function traceHead(
  connection: number,
  direction: 'sent' | 'received',
  first: string,
  fields: readonly string[],
): void {
  const lines = [maskUrl(first)];
  for (let index = 0; index < fields.length; index += 2)
    lines.push(`${fields[index]}: ${mask(fields[index]!, fields[index + 1]!)}`);
  channels.wire.publish({ connection, direction, lines: lines.map(printable) });
}

function mask(name: string, value: string): string {
  if (AUTHORIZATION.test(name)) return `${KNOWN_SCHEME.exec(value)?.[0] ?? ''}***`;
  if (looksSecret(name)) return '***';
  return URL_HEADER.test(name) ? maskUrl(value) : value;
}

/** Any value in a query or a fragment may be a token. */
function maskUrl(text: string): string {
  return text
    .replace(/\/\/[^/@\s]*@/g, '//***@')
    .replace(/[?#][^\s>]+/g, (query) => query[0] + query.slice(1).split('&').map(maskPair).join('&'));
}

function maskPair(pair: string): string {
  return `${pair.slice(0, pair.indexOf('=') + 1)}***`;
}
