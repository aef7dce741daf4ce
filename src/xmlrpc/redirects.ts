import { RedirectError } from '../message/errors.js';
import type { RedirectStrategy } from '../stages/redirect/strategy.js';

/** Parameters often hold passwords, so a call goes nowhere but to its own origin, or to https on the same host. */
export function callRedirects(limit: number | undefined): RedirectStrategy {
  return {
    limit,
    follow({ request, response: { status }, proposed: { target } }) {
      const from = request.target;
      const near =
        target.origin === from.origin || (target.secure && !from.secure && target.hostname === from.hostname);
      if (near && status !== 303) return request.replace({ target });
      const chain = [from.toString()];
      const reason = near ? 'a 303 would drop the call' : 'its parameters would reach another origin';
      throw new RedirectError(`${chain[0]} redirects to ${target.toString()}, which is not followed: ${reason}`, {
        chain,
      });
    },
  };
}
