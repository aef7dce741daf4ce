import { BytesBody } from '../../message/body.js';
import type { HttpRequest } from '../../message/request.js';
import { wrongLength } from './request-framing.js';
import { uploadFailed } from './upload.js';

/** Whether `measure` has anything to find out. */
export function needsMeasuring({ body, headers }: HttpRequest): boolean {
  if (body === undefined || body.bytes) return false;
  return body.measured !== undefined || body.length === 0 || headers.get('content-length') === '0';
}

/**
 * A body that is too long is held back as it is sent, but a head that says 0 is a whole request by itself. Node 20
 * gives the size of a file's Blob modulo 4 GiB, so that would replace a large file with nothing.
 */
export async function measure(request: HttpRequest): Promise<HttpRequest> {
  const { body, headers, call } = request;
  if (body!.measured) await call.race(body!.measured);
  if (body!.length !== 0 && headers.get('content-length') !== '0') return request;
  const source = body!.open();
  const read = source[Symbol.asyncIterator]().next();
  const first = await call
    .race(read.catch((cause) => Promise.reject(uploadFailed(cause))))
    .finally(() => source.destroy());
  if (!first.done) throw wrongLength(0, 'more', false);
  return request.replace({ body: new BytesBody('', body!.contentType) });
}
