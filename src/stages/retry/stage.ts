import { channels } from '../../message/diagnostics.js';
import type { AnyResponse } from '../../message/response.js';
import { abandon, discard, type Stage } from '../../message/stage.js';
import { ADDRESS_REFUSED } from '../../network/connect/guard.js';
import { MAX_DELAY } from '../../support/check.js';
import { HttpError } from '../../support/errors.js';
import type { AttemptOutcome, RetryHandler } from './handler.js';

export function retryStage(handler: RetryHandler): Stage {
  /** No handler can repeat a request that may have had its effect. */
  function delayAfter(outcome: AttemptOutcome, effectsBefore: number): number | undefined {
    const { request, response, error } = outcome;
    if (error?.code === ADDRESS_REFUSED) return undefined;
    // The cache would only say the same again.
    if ((response?.cacheStatus ?? 'miss') !== 'miss') return undefined;
    const hadNoEffect = response === undefined && request.call.effects === effectsBefore;
    const safe = request.replayable && (request.idempotent || hadNoEffect);
    const delay = safe && !request.call.cancelled ? handler.retryDelay(outcome) : undefined;
    if (typeof delay !== 'number' || !(delay >= 0 && delay < Infinity)) return undefined;
    if (channels.retry.hasSubscribers) channels.retry.publish({ ...outcome, delay });
    return Math.min(delay, MAX_DELAY);
  }

  return async (request, next) => {
    const { effects } = request.call;
    for (let attempt = 1; ; attempt++) {
      let response: AnyResponse | undefined;
      let delay: number | undefined;
      try {
        response = await next(request);
        delay = delayAfter({ request, attempt, response }, effects);
        if (delay === undefined) return response;
        await discard(response);
      } catch (error) {
        if (response) abandon(response);
        else if (error instanceof HttpError) delay = delayAfter({ request, attempt, error }, effects);
        if (delay === undefined) throw error;
      }
      await request.call.sleep(delay);
    }
  };
}
