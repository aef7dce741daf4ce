// Where the request path meets code that is not ours.
import { channels } from '../message/diagnostics.js';
import { HttpRequest } from '../message/request.js';
import { type AnyResponse, HttpResponse, StreamingResponse } from '../message/response.js';
import type { Next, Stage } from '../message/stage.js';
import type { Transport } from '../network/transport/contract.js';
import { InvalidRequestError } from '../support/errors.js';

/** Lets an interceptor throw or return at once, and names it when it hands over the wrong thing. */
export function usersStage(interceptor: Stage): Stage {
  return async (request, next) => {
    const checkedNext: Next = async (passed) => {
      if (!(passed instanceof HttpRequest))
        throw new InvalidRequestError('An interceptor must call next() with a request');
      return next(passed);
    };
    return checkResponse('An interceptor', await interceptor(request, checkedNext), request);
  };
}

export function usersTransport(transport: Transport): Next {
  return async (request) => {
    request.call.throwIfCancelled();
    // Nobody can tell how far a transport got before it threw.
    request.call.requestSent = true;
    request.call.effects++;
    return checkResponse('A transport', await transport.send(request), request);
  };
}

function checkResponse(source: string, response: unknown, request: HttpRequest): AnyResponse {
  if (!(response instanceof HttpResponse || response instanceof StreamingResponse)) {
    throw new InvalidRequestError(`${source} must return an HttpResponse or a StreamingResponse`);
  }
  return response.url === '' ? response.with({ request }) : response;
}

/** Tells diagnostics subscribers of each attempt. */
export function observed(transport: Next): Next {
  async function observe(request: HttpRequest): Promise<AnyResponse> {
    channels.attemptStart.publish({ request });
    try {
      const response = await transport(request);
      channels.attemptEnd.publish({ request, response });
      return response;
    } catch (error) {
      channels.attemptEnd.publish({ request, error });
      throw error;
    }
  }
  return (request) =>
    channels.attemptStart.hasSubscribers || channels.attemptEnd.hasSubscribers ? observe(request) : transport(request);
}
