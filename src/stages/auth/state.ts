import { BoundedMap } from '../../support/bounded-map.js';
import type { Challenge } from './challenge.js';
import type { AuthScheme, Credentials } from './contract.js';
import { NonceCounter } from './nonce-counter.js';
import { type TokenFunction, TokenSource } from './token-source.js';

/** A way of authenticating that has worked, or is about to be tried. */
export interface Space {
  readonly scheme: AuthScheme;
  readonly credentials: Credentials;
  readonly challenge: Challenge | undefined;
  readonly notes: Record<string, unknown>;
  /** Stands for a name and password. */
  readonly identity: string | undefined;
}

const PATHS_PER_PARTY = 64;

let lastSession = 0;

/** What lasts for as long as one user does, whatever credentials they give. */
class Session {
  /** Connections that one session has authenticated are not lent to another. */
  readonly id = ++lastSession;
  readonly #handshakes = new BoundedMap<string, true>(1024);

  isFirstHandshake(key: string): boolean {
    const first = !this.#handshakes.has(key);
    this.#handshakes.set(key, true);
    return first;
  }
}

/** What one `auth` has learnt from servers. */
export class AuthState {
  readonly session: Session;
  readonly counter: NonceCounter;
  /** By party, then by the directory that was challenged. */
  readonly #spaces = new BoundedMap<string, BoundedMap<string, Space>>(1024);
  readonly #tokens = new WeakMap<TokenFunction, TokenSource>();

  constructor(counter = new NonceCounter(), session = new Session()) {
    this.counter = counter;
    this.session = session;
  }

  /** For other credentials in the same session. */
  fresh(): AuthState {
    return new AuthState(this.counter, this.session);
  }

  forNewSession(): AuthState {
    return new AuthState(this.counter);
  }

  /** The space of the closest directory above `path` (RFC 7617 section 2.2); failing that, if `anywhere`, any. */
  recall(party: string, path: string, anywhere: boolean): Space | undefined {
    const spaces = this.#spaces.get(party);
    let [closest, other]: (Space | undefined)[] = [];
    let depth = -1;
    for (const [directory, space] of spaces ?? []) {
      if (directory.length > depth && path.startsWith(directory)) [closest, depth] = [space, directory.length];
      else other = space;
    }
    return closest ?? (anywhere ? other : undefined);
  }

  remember(party: string, path: string, space: Space): void {
    const spaces = this.#spaces.get(party) ?? new BoundedMap(PATHS_PER_PARTY);
    const pathname = path.split('?', 1)[0]!;
    spaces.set(pathname.slice(0, pathname.lastIndexOf('/') + 1), space);
    this.#spaces.set(party, spaces);
  }

  forget(party: string, refused: Space): void {
    const spaces = this.#spaces.get(party);
    for (const [directory, space] of spaces ?? []) if (space === refused) spaces!.delete(directory);
  }

  tokensFrom(ask: TokenFunction): TokenSource {
    if (!this.#tokens.has(ask)) this.#tokens.set(ask, new TokenSource(ask));
    return this.#tokens.get(ask)!;
  }
}
