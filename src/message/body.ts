import { Readable } from 'node:stream';
import { hasTag, invalidOption } from '../support/check.js';
import { InvalidRequestError } from '../support/errors.js';
import { encodeMultipart } from './multipart.js';

/** A Node stream, a web stream or any other async iterable. */
export type BodySource = AsyncIterable<Uint8Array | string>;

export type BodyInput =
  | string
  | ArrayBuffer
  | ArrayBufferView
  | Blob
  | FormData
  | URLSearchParams
  | BodySource
  | (() => BodySource | Promise<BodySource>);

/** A request's body, in whatever form it was given. */
export interface RequestBody {
  /** In bytes, if it is known beforehand. */
  readonly length: number | undefined;
  readonly contentType: string | undefined;
  /** The whole body, if it is in memory. */
  readonly bytes: Buffer | undefined;
  /** Whether it can be sent from the start. A plain stream can be only until it is first read. */
  readonly replayable: boolean;
  /** Reads the body from the start. Destroying the stream closes its source. */
  open(): Readable;
  /** @internal Closes a source that was never read. */
  discard?(): void;
}

export const FORM_TYPE = 'application/x-www-form-urlencoded';

export class BytesBody implements RequestBody {
  readonly length: number;
  readonly contentType: string | undefined;
  readonly replayable = true;
  readonly #bytes: Buffer;

  constructor(content: string | ArrayBufferView, contentType?: string) {
    this.#bytes = toBuffer(content);
    this.length = this.#bytes.length;
    this.contentType = contentType;
  }

  get bytes(): Buffer {
    return this.#bytes;
  }

  open(): Readable {
    return Readable.from([this.#bytes], { objectMode: false });
  }
}

/** A body that makes a new stream for each attempt. */
class FactoryBody implements RequestBody {
  readonly length: number | undefined;
  readonly contentType: string | undefined;
  readonly bytes = undefined;
  readonly replayable = true;
  readonly #make: () => BodySource | Promise<BodySource>;

  constructor(make: () => BodySource | Promise<BodySource>, contentType?: string, length?: number) {
    this.#make = make;
    this.contentType = contentType;
    this.length = length;
  }

  open(): Readable {
    return streamOf(this.#make());
  }
}

class StreamBody implements RequestBody {
  readonly length = undefined;
  readonly contentType = undefined;
  readonly bytes = undefined;
  #source: BodySource | undefined;

  constructor(source: BodySource) {
    if (source instanceof Readable) {
      if (source.readableEnded) throw notReplayable('The body stream has already been read');
      // A file that fails to open says so before anyone reads it; the reader meets the error later.
      source.on('error', () => {});
    }
    this.#source = source;
  }

  get replayable(): boolean {
    return this.#source !== undefined;
  }

  open(): Readable {
    const source = this.#source;
    if (source === undefined) throw notReplayable('The body stream has already been read');
    this.#source = undefined;
    return streamOf(source);
  }

  discard(): void {
    if (this.replayable) this.open().destroy();
  }
}

export function notReplayable(situation: string, requestSent = false): InvalidRequestError {
  return new InvalidRequestError(
    `${situation}. A stream can be sent only once: to make the body replayable, give a function that makes ` +
      'the stream, as in `body: () => createReadStream(path)`, or a Blob or bytes',
    { code: 'ERR_BODY_NOT_REPLAYABLE', requestSent },
  );
}

export function toBuffer(content: string | ArrayBufferView): Buffer {
  if (typeof content === 'string') return Buffer.from(content);
  return Buffer.isBuffer(content) ? content : Buffer.from(content.buffer, content.byteOffset, content.byteLength);
}

export function toBody(input: BodyInput | RequestBody): RequestBody {
  if (typeof input === 'string') return new BytesBody(input, 'text/plain; charset=utf-8');
  if (typeof input === 'function') return new FactoryBody(input);
  if (ArrayBuffer.isView(input)) return new BytesBody(input);
  if (input instanceof ArrayBuffer) return new BytesBody(new Uint8Array(input));
  if (input instanceof URLSearchParams) return new BytesBody(input.toString(), FORM_TYPE);
  if (typeof input === 'object' && input !== null) {
    if ('replayable' in input && typeof input.open === 'function') return input;
    if (Symbol.asyncIterator in input) return new StreamBody(input);
    if (hasTag<Blob>(input, 'Blob', 'File'))
      return new FactoryBody(() => input.stream(), input.type || undefined, input.size);
    if (hasTag<FormData>(input, 'FormData')) {
      const { open, contentType, length } = encodeMultipart(input);
      return new FactoryBody(open, contentType, length);
    }
  }
  const kinds =
    'a string, bytes, a Blob, FormData, URLSearchParams, a stream or a function (objects go in "json" or "form")';
  throw invalidOption('body', kinds, input);
}

interface ChunkReader {
  next(): Promise<{ done?: boolean; value?: unknown }>;
  close(): unknown;
}

function readerOf(source: BodySource): ChunkReader {
  if (typeof source?.[Symbol.asyncIterator] !== 'function') {
    throw invalidOption('body', 'a function that returns a stream', source);
  }
  // An iterator's `return` waits for a read in progress; a stream's own way of closing does not.
  if (hasTag<ReadableStream>(source, 'ReadableStream')) {
    const reader = source.getReader();
    return { next: () => reader.read(), close: () => reader.cancel() };
  }
  const iterator = source[Symbol.asyncIterator]();
  const close = source instanceof Readable ? () => source.destroy() : () => iterator.return?.();
  return { next: () => iterator.next(), close };
}

/** A byte stream that reads its source only on demand, and closes it when destroyed. */
export function streamOf(source: BodySource | Promise<BodySource>): Readable {
  if (source instanceof Readable && !source.readableObjectMode && !source.readableEncoding)
    return source.on('error', () => {});
  const reader = Promise.resolve(source).then(readerOf);
  reader.catch(() => {});

  async function nextChunk(): Promise<Buffer | null> {
    for (;;) {
      const { done, value } = await (await reader).next();
      if (done) return null;
      if (typeof value !== 'string' && !ArrayBuffer.isView(value)) {
        throw invalidOption('body', 'a stream of bytes or strings', value);
      }
      const chunk = toBuffer(value);
      if (chunk.length > 0) return chunk;
    }
  }

  return new Readable({
    read() {
      nextChunk().then(
        (chunk) => this.push(chunk),
        (error: Error) => this.destroy(error),
      );
    },
    destroy(error, callback) {
      reader.then((opened) => opened.close()).catch(() => {});
      callback(error);
    },
  }).on('error', () => {});
}
