import type { Cancellation } from '../../support/cancellation.js';
import { invalidOption } from '../../support/check.js';
import { SharedWork } from '../../support/shared-work.js';

/** Is told which token was refused, if one was. */
export type TokenFunction = (refused?: string) => string | Promise<string>;

/** One answer of a token function. */
export interface IssuedToken {
  readonly value: string;
}

/** Asks a token function once, however many requests want a token or have had the same one refused. */
export class TokenSource {
  readonly #ask: TokenFunction;
  readonly #issuing = new SharedWork(
    () => this.#issue(),
    (token) => (this.#token = token),
  );
  #token: IssuedToken | undefined;
  #refused: string | undefined;

  constructor(ask: TokenFunction) {
    this.#ask = ask;
  }

  async current(cancellation: Cancellation): Promise<IssuedToken> {
    return this.#token ?? this.#issuing.wait(cancellation);
  }

  /** A newer token than `refused`, which someone else may have asked for already. */
  replace(refused: IssuedToken, cancellation: Cancellation): Promise<IssuedToken> {
    if (this.#token === refused) {
      this.#token = undefined;
      this.#refused = refused.value;
    }
    return this.current(cancellation);
  }

  async #issue(): Promise<IssuedToken> {
    const value: unknown = await Promise.resolve(this.#refused).then(this.#ask);
    if (typeof value === 'string' && value !== '') return { value };
    throw invalidOption('auth.token', 'a function that gives a token', value);
  }
}
