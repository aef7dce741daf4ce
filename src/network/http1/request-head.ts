import { sameName } from '../../message/headers.js';
import type { HttpRequest } from '../../message/request.js';
import type { RequestFraming } from '../wire/request-framing.js';

export interface HeadOptions {
  /** The path, the whole URL for a forwarding proxy, or `host:port` for CONNECT. */
  readonly requestTarget: string;
  readonly framing: RequestFraming;
  readonly keepAlive: boolean;
  /** Names and values in turn. */
  readonly extraFields?: readonly string[];
}

/** A request's head as Latin-1 text. Names and values were checked when the headers were made. */
export function formatRequestHead(request: HttpRequest, options: HeadOptions): string {
  const { framing, extraFields } = options;
  const fields = extraFields ? [...request.headers.fields, ...extraFields] : request.headers.fields;
  let host = `Host: ${request.target.host}\r\n`;
  // HTTP/1.0 servers close unless they are asked not to.
  let connection = options.keepAlive ? 'Connection: keep-alive\r\n' : 'Connection: close\r\n';
  let expect = framing.expectsContinue ? 'Expect: 100-continue\r\n' : '';
  let length = framing.hasBody ? 'Transfer-Encoding: chunked\r\n' : '';
  if (framing.length !== undefined) length = `Content-Length: ${framing.length}\r\n`;

  let lines = '';
  for (let index = 0; index < fields.length; index += 2) {
    const name = fields[index]!;
    if (sameName(name, 'host')) host = '';
    else if (sameName(name, 'connection')) connection = '';
    else if (sameName(name, 'expect')) expect = '';
    else if (sameName(name, 'content-length')) length = '';
    else if (sameName(name, 'transfer-encoding')) {
      if (!framing.hasBody) continue;
      length = '';
    }
    lines += `${name}: ${fields[index + 1]}\r\n`;
  }
  return `${request.method} ${options.requestTarget} HTTP/1.1\r\n${host}${lines}${length}${expect}${connection}\r\n`;
}

/** With the blank line that ends them. */
export function formatFields(headers: Iterable<[string, string]>): string {
  return `${[...headers].map(([name, value]) => `${name}: ${value}\r\n`).join('')}\r\n`;
}
