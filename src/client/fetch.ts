import type { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { RedirectError } from '../message/errors.js';
import type { StreamingResponse } from '../message/response.js';
import { discard } from '../message/stage.js';
import type { RedirectStrategy } from '../stages/redirect/strategy.js';
import type { RequestOptions, ResponseCache } from './options.js';

type FetchInput = string | URL | Request;
type Stream = (url: string | URL, options: RequestOptions) => Promise<StreamingResponse>;

const NULL_BODY_STATUSES = [204, 205, 304];

/** The request directives that stand for the Fetch Standard's cache modes. */
const CACHE_CONTROL: Record<string, string | undefined> = {
  'no-store': 'no-store',
  reload: 'no-cache',
  'no-cache': 'max-age=0',
  'force-cache': 'max-stale',
  'only-if-cached': 'max-stale, only-if-cached',
};

const REFUSE_REDIRECTS: RedirectStrategy = {
  follow({ request, proposed }) {
    const chain = [request.target.toString()];
    throw new RedirectError(
      `${chain[0]} redirects to ${proposed.target.toString()}, and the redirect mode is "error"`,
      { chain },
    );
  },
};

/** The platform's `fetch`, on top of a client's `stream`. */
export async function fetchThrough(
  stream: Stream,
  cache: ResponseCache | false,
  input: FetchInput,
  init?: RequestInit,
): Promise<Response> {
  const given = typeof input === 'object' && 'url' in input ? input : undefined;
  const url = given?.url ?? (input as string | URL);
  // The platform checks and merges the arguments. It would refuse a path, or a URL with credentials; we take both.
  const request = new Request(given ?? 'http://localhost/', { ...init, signal: null });
  const signal = init?.signal === undefined ? given?.signal : init.signal;

  let { headers } = request;
  // The mode is about the caller's own cache. A shared one, like a proxy's, goes by the headers alone.
  const cacheControl = cache && cache.shared ? undefined : CACHE_CONTROL[request.cache];
  if (cacheControl && !headers.has('cache-control'))
    headers = new Headers([...headers, ['cache-control', cacheControl]]);
  const options: RequestOptions = { method: request.method, headers, signal: signal ?? undefined, throwOnError: false };
  if (request.redirect !== 'follow') options.redirect = request.redirect === 'error' && REFUSE_REDIRECTS;

  const failure = (cause: unknown): unknown =>
    signal?.aborted ? signal.reason : new TypeError('fetch failed', { cause });
  try {
    options.body = (init?.body as RequestOptions['body']) ?? (await bodyOf(request));
    const response = await stream(url, options);
    if (request.method !== 'HEAD' && !NULL_BODY_STATUSES.includes(response.status)) {
      return toResponse(response, toWebStream(response.body, failure));
    }
    // The end of the body also waits for what is left of an upload.
    await (response.ok && options.body ? finished(response.body.resume()) : discard(response));
    return toResponse(response, null);
  } catch (error) {
    throw failure(error);
  }
}

/** A `Request` shows its body only as a stream. One that was made from bytes gets its length and replay back here. */
async function bodyOf(request: Request): Promise<RequestOptions['body']> {
  if (request.body === null) return null;
  let copy: Request;
  try {
    // The Fetch Standard refuses this mode for a body that came from a stream, and for no other.
    copy = new Request(request, { method: 'POST', mode: 'no-cors', cache: 'default' } as RequestInit);
  } catch {
    return request.body;
  }
  return copy.arrayBuffer();
}

function toWebStream(body: Readable, failure: (cause: unknown) => unknown): ReadableStream<Uint8Array> {
  const chunks = body[Symbol.asyncIterator]() as AsyncIterator<Buffer>;
  return new ReadableStream<Uint8Array>(
    {
      async pull(controller) {
        try {
          const next = await chunks.next();
          if (next.done) controller.close();
          else controller.enqueue(new Uint8Array(next.value));
        } catch (error) {
          controller.error(failure(error));
        }
      },
      cancel: () => void body.destroy(),
    },
    { highWaterMark: 0 },
  );
}

function toResponse(head: StreamingResponse, body: ReadableStream<Uint8Array> | null): Response {
  const statusText = head.statusText.replace(/[^\t\x20-\x7e\x80-\xff]/g, ' ');
  // The constructor takes only 200 to 599, and sets neither `url` nor `redirected`.
  const usual = head.status >= 200 && head.status <= 599;
  const response = new Response(body, { status: usual ? head.status : 500, statusText });
  const { fields } = head.headers;
  const { headers } = response;
  for (let index = 0; index < fields.length; index += 2) headers.append(fields[index]!, fields[index + 1]!);
  return describe(response, { status: head.status, url: head.url, redirected: head.redirects.length > 0 });
}

function describe(response: Response, facts: Pick<Response, 'status' | 'url' | 'redirected'>): Response {
  const define = (name: keyof Response, value: unknown): unknown =>
    Object.defineProperty(response, name, { value, configurable: true });
  if (facts.status !== response.status) define('status', facts.status);
  if (facts.redirected) define('redirected', true);
  define('url', facts.url);
  define('type', 'basic');
  define('clone', () => describe(Response.prototype.clone.call(response), facts));
  return response;
}
