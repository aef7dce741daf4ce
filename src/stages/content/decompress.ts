import { pipeline, Readable } from 'node:stream';
import { bodyTooLarge } from '../../message/collector.js';
import { DecodeError } from '../../message/errors.js';
import { type AnyResponse, HttpResponse, type StreamingResponse } from '../../message/response.js';
import { buffered, type Stage, streamed } from '../../message/stage.js';
import { codeOf, messageOf } from '../../support/errors.js';
import { type Coding, codingsOf, decoderFor } from './codings.js';

/** Up to these sizes a trip to the thread pool costs more than the work. */
const SYNC_INPUT_BYTES = 64 * 1024;
const SYNC_OUTPUT_BYTES = 1024 * 1024;

/** Undoes a response's codings. Its headers stay as they came. */
export function decompressStage(bodyBytes: number): Stage {
  function decompress(response: AnyResponse): AnyResponse | Promise<AnyResponse> {
    const { headers } = response;
    if (!headers.has('content-encoding') && (headers.get('transfer-encoding') ?? 'chunked') === 'chunked')
      return response;
    if (!(response instanceof HttpResponse)) return decodeStream(response);
    const body = decodeSmall(response.bytes(), codingsOf(headers), bodyBytes);
    return body ? response.with({ body }) : buffered(decodeStream(streamed(response)), bodyBytes);
  }
  return (request, next) => next(request).then(decompress);
}

/** Gives nothing if the body turns out not to be small. */
function decodeSmall(bytes: Buffer, codings: readonly Coding[], limit: number): Buffer | undefined {
  for (const coding of codings) {
    if (bytes.length === 0) break;
    if (bytes.length > SYNC_INPUT_BYTES) return undefined;
    try {
      bytes = decoderFor(coding, bytes).sync(bytes, { maxOutputLength: SYNC_OUTPUT_BYTES });
    } catch (cause) {
      if (codeOf(cause) === 'ERR_BUFFER_TOO_LARGE') return undefined;
      throw corrupt(coding, cause);
    }
  }
  if (bytes.length > limit) throw bodyTooLarge(limit);
  return bytes;
}

function decodeStream(response: StreamingResponse): StreamingResponse {
  try {
    return response.with({ body: codingsOf(response.headers).reduce(decodeLayer, response.body) });
  } catch (error) {
    response.body.destroy();
    throw error;
  }
}

/** Reads nothing until it is read itself, so that an unread body still counts as unread. */
function decodeLayer(source: Readable, coding: Coding): Readable {
  async function* decode(): AsyncGenerator<Buffer> {
    const chunks = source[Symbol.asyncIterator]() as AsyncIterableIterator<Buffer>;
    let start: Buffer = Buffer.alloc(0);
    while (start.length < 2) {
      const next = await chunks.next();
      if (next.done) break;
      start = Buffer.concat([start, next.value]);
    }
    if (start.length === 0) return;
    async function* input(): AsyncGenerator<Buffer> {
      yield start;
      yield* chunks;
    }
    try {
      yield* pipeline(input, decoderFor(coding, start).stream(), () => {}) as AsyncIterable<Buffer>;
    } catch (cause) {
      throw cause === source.errored ? cause : corrupt(coding, cause);
    }
  }

  const output = decode();
  const decoded = new Readable({
    read() {
      output.next().then(
        (next) => this.push(next.done ? null : next.value),
        (error: Error) => this.destroy(error),
      );
    },
    destroy(error, callback) {
      source.destroy();
      output.return(undefined).catch(() => {});
      callback(error);
    },
  });
  source.on('error', (error) => decoded.destroy(error));
  return decoded.on('error', () => {});
}

function corrupt(coding: Coding, cause: unknown): DecodeError {
  return new DecodeError(`The body is not valid ${coding}: ${messageOf(cause)}`, { cause, requestSent: true });
}
