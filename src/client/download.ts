import { createHash, randomUUID } from 'node:crypto';
import { open, readFile, rename, rm, stat, writeFile } from 'node:fs/promises';
import { NetworkError, ProtocolError } from '../message/errors.js';
import type { HeadersInput } from '../message/headers.js';
import type { HttpRequest } from '../message/request.js';
import { ResponseHead, type StreamingResponse } from '../message/response.js';
import { abandon, discard, type Next, streamed } from '../message/stage.js';
import type { ProgressListener } from '../network/wire/options.js';
import { HttpError, messageOf } from '../support/errors.js';
import { parseHttpDate } from '../support/http-date.js';
import { statusError } from './run.js';

/** Requests the file with these headers added. */
type Fetch = (headers: HeadersInput) => Promise<StreamingResponse>;

interface Destination {
  readonly path: string;
  readonly resume: boolean;
  /** Counts the file's bytes, those of an earlier try included. */
  readonly onProgress: ProgressListener | undefined;
}

/** What is kept beside a partial file, to tell whether the server still has the same one. */
interface Provenance {
  /** A digest, since the URL may hold a token. */
  readonly source: string;
  readonly validator: string;
}

/** Writes beside `path`, and renames only when the file is whole. */
export async function download(
  request: HttpRequest,
  send: Next,
  { path, resume, onProgress }: Destination,
): Promise<ResponseHead> {
  const fetch: Fetch = async (headers) => streamed(await request.call.race(send(request.with({ headers })), abandon));
  // A rename would replace a device such as /dev/null, and a pipe's reader would never see the bytes.
  if ((await stat(path).catch(() => undefined))?.isFile() === false) return downloadInPlace(fetch, path, onProgress);
  const part = new PartFile(resume ? `${path}.part` : `${path}.${randomUUID().slice(0, 8)}.part`, request.url);
  const { response, offset } = (resume && (await requestRest(fetch, part))) || { response: await fetch({}), offset: 0 };
  if (!response.ok) throw await statusError(response);

  const validator = resume ? strongValidator(response) : undefined;
  const total = offset > 0 ? rangeOf(response)?.total : lengthOf(response);
  try {
    if (resume && offset === 0) await part.begin(validator);
    const size = await writeBody(response, part.path, offset, (transferred) => onProgress?.({ transferred, total }));
    request.call.throwIfCancelled();
    if (offset > 0 && size !== total)
      throw new NetworkError(`The download ended at ${size} of ${total} bytes`, { requestSent: true });
    await rename(part.path, path).catch(cannotWrite);
  } catch (error) {
    await response.close();
    if (offset === 0 && validator === undefined) await part.remove();
    throw error;
  }
  if (resume) await part.remove();
  return new ResponseHead(response.headInit());
}

async function downloadInPlace(
  fetch: Fetch,
  path: string,
  onProgress: ProgressListener | undefined,
): Promise<ResponseHead> {
  const response = await fetch({});
  if (!response.ok) throw await statusError(response);
  const total = lengthOf(response);
  await writeBody(response, path, 0, (transferred) => onProgress?.({ transferred, total })).finally(() =>
    response.close(),
  );
  return new ResponseHead(response.headInit());
}

/** Asks for what a partial file lacks. Gives nothing if the download has to start again. */
async function requestRest(
  fetch: Fetch,
  part: PartFile,
): Promise<{ response: StreamingResponse; offset: number } | undefined> {
  const known = await part.resumePoint();
  if (!known) return undefined;
  const { offset, validator } = known;
  const response = await fetch({ Range: `bytes=${offset}-`, 'If-Range': validator });
  if (response.status !== 206 && response.status !== 416) return { response, offset: 0 };

  const range = rangeOf(response);
  // Some servers ignore If-Range, so the validator is compared here too.
  const current = response.headers.get(validator.startsWith('"') ? 'etag' : 'last-modified');
  const reachesEnd = range?.total !== undefined && range.last === range.total - 1;
  if (response.status === 206 && current === validator && range?.first === offset && reachesEnd)
    return { response, offset };
  await discard(response);
  return undefined;
}

function lengthOf({ headers }: ResponseHead): number | undefined {
  const length = Number(headers.get('content-length'));
  return Number.isSafeInteger(length) && !headers.has('content-encoding') ? length : undefined;
}

function rangeOf({ headers }: ResponseHead): { first: number; last: number; total: number | undefined } | undefined {
  const [, first, last, total] = /^bytes (\d+)-(\d+)\/(\d+|\*)$/i.exec(headers.get('content-range') ?? '') ?? [];
  return first === undefined
    ? undefined
    : { first: Number(first), last: Number(last), total: total === '*' ? undefined : Number(total) };
}

/** RFC 9110 sections 8.8.2.2 and 13.1.5. */
function strongValidator({ headers }: ResponseHead): string | undefined {
  // A range counts the bytes as they were sent, and the file holds them decoded.
  if (headers.has('content-encoding')) return undefined;
  const etag = headers.get('etag');
  if (etag !== undefined) return etag.startsWith('"') ? etag : undefined;
  const modified = headers.get('last-modified');
  const age = (parseHttpDate(headers.get('date')) ?? NaN) - (parseHttpDate(modified) ?? NaN);
  return age >= 60_000 ? modified : undefined;
}

/** Gives the file's new size. */
async function writeBody(
  response: StreamingResponse,
  path: string,
  offset: number,
  onGrowth: (size: number) => void,
): Promise<number> {
  if (response.status === 206 && offset === 0 && !response.request.headers.has('range')) {
    throw new ProtocolError('The server sent part of the file when all of it was asked for', { requestSent: true });
  }
  const file = await open(path, offset > 0 ? 'a' : 'w').catch(cannotWrite);
  let size = offset;
  try {
    for await (const chunk of response.body as AsyncIterable<Buffer>) {
      await file.writeFile(chunk).catch(cannotWrite);
      onGrowth((size += chunk.length));
    }
    if ((await file.stat()).isFile()) await file.sync().catch(cannotWrite);
  } finally {
    await file.close();
  }
  return size;
}

function cannotWrite(cause: unknown): never {
  throw new HttpError(`The download cannot be saved: ${messageOf(cause)}`, {
    code: 'ERR_FILE',
    cause,
    requestSent: true,
  });
}

class PartFile {
  readonly path: string;
  readonly #provenancePath: string;
  readonly #source: string;

  constructor(path: string, source: string) {
    this.path = path;
    this.#provenancePath = `${path}.json`;
    this.#source = createHash('sha256').update(source).digest('hex');
  }

  async resumePoint(): Promise<{ offset: number; validator: string } | undefined> {
    try {
      const { source, validator } = JSON.parse(await readFile(this.#provenancePath, 'utf8')) as Provenance;
      const { size } = await stat(this.path);
      return source === this.#source && size > 0 && /^[ -~\x80-\xff]+$/.test(validator)
        ? { offset: size, validator }
        : undefined;
    } catch {
      return undefined;
    }
  }

  /** The old bytes go before the new validator comes, so that a crash never pairs the two. */
  async begin(validator: string | undefined): Promise<void> {
    await this.remove();
    if (validator === undefined) return;
    await writeFile(
      this.#provenancePath,
      JSON.stringify({ source: this.#source, validator } satisfies Provenance),
    ).catch(cannotWrite);
  }

  async remove(): Promise<void> {
    await Promise.allSettled([this.path, this.#provenancePath].map((path) => rm(path, { force: true })));
  }
}
