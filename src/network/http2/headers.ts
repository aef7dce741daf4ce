import type { OutgoingHttpHeaders } from 'node:http2';
import { HttpHeaders, tokenList } from '../../message/headers.js';
import type { HttpRequest } from '../../message/request.js';
import { headTooLarge, tooManyHeaders } from '../wire/limits.js';
import type { Limits } from '../wire/options.js';
import type { RequestFraming } from '../wire/request-framing.js';

/** RFC 9113 section 8.2.2 forbids most of these; the others are sent in another form. */
const NOT_SENT = new Set([
  'connection',
  'keep-alive',
  'proxy-connection',
  'transfer-encoding',
  'upgrade',
  'http2-settings',
  'host',
  'content-length',
]);

export function requestHeaders(request: HttpRequest, framing: RequestFraming): OutgoingHttpHeaders {
  const { method, target, headers } = request;
  const block: Record<string, string | string[]> = {
    ':method': method,
    ':scheme': target.secure ? 'https' : 'http',
    ':authority': headers.get('host') ?? target.host,
    ':path': target.path,
  };
  const hopByHop = tokenList(headers.get('connection'));
  const { fields } = headers;
  for (let index = 0; index < fields.length; index += 2) {
    const name = fields[index]!.toLowerCase();
    // RFC 9113 section 8.2.1: white space around a value makes the message malformed.
    const value = fields[index + 1]!.replace(/^[ \t]+|[ \t]+$/g, '');
    if (name === 'te' ? value !== 'trailers' : NOT_SENT.has(name) || hopByHop.includes(name)) continue;
    block[name] = Object.hasOwn(block, name) ? [block[name]!, value].flat() : value;
  }
  if (framing.length !== undefined) block['content-length'] = String(framing.length);
  if (framing.expectsContinue) block.expect = '100-continue';
  return block;
}

/** Takes a header block as names and values in turn; its pseudo-headers come first. */
export function responseHeaders(raw: readonly string[], limits: Limits): HttpHeaders {
  const fields = raw[0] === ':status' ? raw.slice(2) : raw;
  if (fields.length > limits.headerCount * 2) throw tooManyHeaders(limits.headerCount);
  let bytes = 0;
  for (const text of fields) bytes += text.length + 2;
  if (bytes > limits.headerBytes) throw headTooLarge(limits.headerBytes);
  return HttpHeaders.trusted(fields);
}
