import { invalidOption } from '../../support/check.js';

/** Is told which token was refused, if one was. */
export type TokenFunction = (refused?: string) => string | Promise<string>;

/** One answer of a token function. */
export interface IssuedToken {
  readonly value: string;
}

/** Asks a token function once, however many requests want a token or have had the same one refused. */
export class TokenSource {
  readonly #ask: TokenFunction;
  #latest: Promise<IssuedToken> | undefined;
  #settled: IssuedToken | undefined;

  constructor(ask: TokenFunction) {
    this.#ask = ask;
  }

  current(): Promise<IssuedToken> {
    return (this.#latest ??= this.#issue(undefined));
  }

  /** A newer token than `refused`, which someone else may have asked for already. */
  replace(refused: IssuedToken): Promise<IssuedToken> {
    return this.#settled === refused ? (this.#latest = this.#issue(refused.value)) : this.current();
  }

  async #issue(refused: string | undefined): Promise<IssuedToken> {
    this.#settled = undefined;
    try {
      const value: unknown = await Promise.resolve(refused).then(this.#ask);
      if (typeof value !== 'string' || value === '')
        throw invalidOption('auth.token', 'a function that gives a token', value);
      return (this.#settled = { value });
    } catch (error) {
      this.#latest = undefined;
      throw error;
    }
  }
}
