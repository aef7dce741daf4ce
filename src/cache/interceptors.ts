// A network interceptor may add the credentials, so the cache must look up what the interceptors send. It may also
// change the response, its Cache-Control included, so the cache must store what they return.
import type { HttpRequest } from '../message/request.js';
import { type AnyResponse, HttpResponse } from '../message/response.js';
import { abandon, type Next, type Stage, streamed } from '../message/stage.js';

const unkeyed = new WeakSet<AnyResponse>();

/** Whether it may be the answer to another request than the one that was looked up. */
export function isUnkeyed(response: AnyResponse): boolean {
  return unkeyed.has(response);
}

function markUnkeyed(response: AnyResponse): AnyResponse {
  unkeyed.add(response);
  return response;
}

/** Enters the cache with the first request that the interceptors pass on. */
export function throughInterceptors(cache: Stage, interceptors: Stage): Stage {
  return async (request, network) => {
    let answer: Promise<AnyResponse> | undefined;
    let wentOut = false;
    let sentAgain = false;

    const enter: Next = (sent) =>
      new Promise((giveBack, fail) => {
        answer = cache(sent, async (conditional) => {
          if (wentOut) return markUnkeyed(await interceptors(request, network));
          wentOut = true;
          giveBack(network(conditional));
          const response = await intercepted;
          return sentAgain ? markUnkeyed(response) : response;
        });
        answer.then((stored) => wentOut || giveBack(copyOf(stored, sent)), fail);
      });

    const intercepted: Promise<AnyResponse> = Promise.resolve().then(() =>
      interceptors(request, (sent) => {
        if (!answer) return enter(sent);
        sentAgain = true;
        return network(sent);
      }),
    );
    const [outcome] = await Promise.allSettled([intercepted]);
    if (!answer) return intercepted;
    // A stored response has been through them once already, so what they make of it now is not used.
    if (!wentOut && outcome.status === 'fulfilled') abandon(outcome.value);
    return answer;
  };
}

function copyOf(stored: AnyResponse, { call }: HttpRequest): AnyResponse {
  const copy = stored instanceof HttpResponse ? stored.with({ body: Buffer.from(stored.bytes()) }) : stored;
  return call.streaming ? streamed(copy) : copy;
}
