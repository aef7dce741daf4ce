import type { CookieJar } from 'tough-cookie';
import type { Call } from '../../message/call.js';
import type { HttpRequest } from '../../message/request.js';
import type { AnyResponse } from '../../message/response.js';
import type { Next, Stage } from '../../message/stage.js';
import { storeCookies, withCookies } from './jar.js';
import { memoryJar } from './memory-jar.js';
import type { CookieSettings } from './options.js';
import type { CookieSpec } from './spec.js';

export function cookieStage({ jar, spec }: CookieSettings): Stage {
  return jar ? (request, next) => exchangeCookies(request, next, jar, spec) : callCookieStage(spec);
}

async function exchangeCookies(
  request: HttpRequest,
  next: Next,
  jar: CookieJar,
  spec: CookieSpec,
): Promise<AnyResponse> {
  const response = await next(await withCookies(request, jar, spec));
  if (setsCookies(response)) await storeCookies(request, response, jar, spec);
  return response;
}

/** The cookies of one call. They are not even parsed unless that call makes another request. */
const callCookies = new WeakMap<Call, () => Promise<CookieJar>>();

function callCookieStage(spec: CookieSpec): Stage {
  function setAside(response: AnyResponse): AnyResponse {
    if (response.status < 300 || !setsCookies(response)) return response;
    const { request } = response;
    let opened: Promise<CookieJar> | undefined;
    const open = (jar: CookieJar): Promise<CookieJar> => storeCookies(request, response, jar, spec).then(() => jar);
    callCookies.set(request.call, () => (opened ??= open(memoryJar())));
    return response;
  }

  return (request, next) => {
    const openJar = request.call.requestSent ? callCookies.get(request.call) : undefined;
    return openJar ? openJar().then((jar) => exchangeCookies(request, next, jar, spec)) : next(request).then(setAside);
  };
}

/** A 407 is the proxy's word, not the origin's; a stored response had its say when it was fetched. */
function setsCookies({ status, headers, cacheStatus = 'miss' }: AnyResponse): boolean {
  if (status === 407 || (cacheStatus !== 'miss' && cacheStatus !== 'validated')) return false;
  return headers.has('set-cookie') || headers.has('set-cookie2');
}
