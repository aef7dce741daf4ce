import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import type { RequestOptions } from '../client/options.js';
import { parseUrl } from '../message/url.js';
import type { Connector } from '../network/connect/contract.js';
import { InvalidRequestError } from '../support/errors.js';
import { percentDecode } from '../support/text.js';

const MAX_HEAD_BYTES = 256 * 1024;

/** `scgi://host:port/path` or `scgi:///path/to/socket`, as a URL and options for the HTTP client. */
export function scgiEndpoint(address: string): { url: string; options: RequestOptions } {
  const { host, pathname, search } = parseUrl(address);
  // Not the option `socketPath`, which a borrowed client would keep for its own origin.
  const endpoint = host === '' ? { socketPath: percentDecode(pathname) } : {};
  const connector: Connector = { connect: async (_, dial) => new ScgiStream(await dial(endpoint)) };
  return {
    url: host === '' ? 'http://localhost/RPC2' : `http://${host}${pathname || '/RPC2'}${search}`,
    // SCGI has one request for each connection, and no proxy speaks it.
    options: { connector, keepAlive: false, proxy: false, http2: false, expectContinue: false, cache: false },
  };
}

/** Looks like an HTTP server to the client, so that the pool, the timeouts and the parser serve SCGI unchanged. */
class ScgiStream extends Duplex {
  readonly #socket: Socket;
  #requestStarted = false;
  /** As much of the reply's head as has come, until it is whole. */
  #head: string | undefined = '';

  constructor(socket: Socket) {
    super();
    this.#socket = socket;
    socket.on('data', (chunk: Buffer) => this.#onData(chunk));
    socket.on('end', () => this.push(null));
    socket.on('error', (error) => this.destroy(error));
  }

  override _read(): void {
    this.#socket.resume();
  }

  /** The first write holds the whole head. */
  override _write(chunk: Buffer, _encoding: string, done: (error?: Error | null) => void): void {
    if (this.#requestStarted) {
      this.#socket.write(chunk, done);
      return;
    }
    this.#requestStarted = true;
    const headLength = chunk.indexOf('\r\n\r\n');
    const netstring = toNetstring(chunk.toString('latin1', 0, headLength));
    if (netstring === undefined) return done(new InvalidRequestError('SCGI needs the length of the body beforehand'));
    this.#socket.write(Buffer.concat([Buffer.from(netstring, 'latin1'), chunk.subarray(headLength + 4)]), done);
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#socket.destroy();
    done(error);
  }

  #onData(chunk: Buffer): void {
    if (this.#head !== undefined) {
      this.#head += chunk.toString('latin1');
      const text = this.#head;
      const headLength = text.search(/\n\r?\n/);
      if (headLength < 0 && text.length < MAX_HEAD_BYTES) return;
      // RFC 3875 section 6.3.3: the status is a header, and 200 if there is none.
      const status = /^status:[ \t]*(.*)/im.exec(text.slice(0, headLength))?.[1] ?? '200 OK';
      chunk = Buffer.from(text.startsWith('HTTP/') ? text : `HTTP/1.0 ${status}\r\n${text}`, 'latin1');
      this.#head = undefined;
    }
    if (!this.push(chunk)) this.#socket.pause();
  }
}

function toNetstring(head: string): string | undefined {
  const [requestLine, ...lines] = head.split('\r\n');
  const [method, uri] = requestLine!.split(' ');
  // CONTENT_LENGTH must come first, and no name may come twice.
  const variables = new Map([
    ['CONTENT_LENGTH', undefined],
    ['SCGI', '1'],
    ['REQUEST_METHOD', method],
    ['REQUEST_URI', uri],
    ['SERVER_PROTOCOL', 'HTTP/1.1'],
  ]);
  for (const line of lines) {
    const colon = line.indexOf(':');
    const name = line.slice(0, colon).toUpperCase().replaceAll('-', '_');
    const variable = name === 'CONTENT_LENGTH' || name === 'CONTENT_TYPE' ? name : `HTTP_${name}`;
    variables.set(variable, [variables.get(variable) ?? [], line.slice(colon + 2)].flat().join(', '));
  }
  if (variables.get('CONTENT_LENGTH') === undefined) return undefined;
  const content = [...variables].map(([name, value]) => `${name}\0${value}\0`).join('');
  return `${content.length}:${content},`;
}
