import type { AuthScheme, TokenCredentials } from './contract.js';
import { hasPassword } from './credentials.js';

/** RFC 6750. */
export const bearer: AuthScheme = {
  name: 'Bearer',
  choose: (challenges, credentials) => (hasPassword(credentials) ? undefined : challenges[0]),
  async *authenticate(turn) {
    const { token } = turn.credentials as TokenCredentials;
    if (typeof token === 'string') {
      yield turn.authorize(`Bearer ${token}`);
      return;
    }

    const { call } = turn.request;
    const source = turn.state.tokensFrom(token);
    const first = await source.current(call);
    const response = yield turn.authorize(`Bearer ${first.value}`);
    // The status is enough: many APIs send no challenge with it.
    if (response.status !== (turn.proxy ? 407 : 401)) return;
    const second = await source.replace(first, call);
    yield turn.authorize(`Bearer ${second.value}`);
  },
};
