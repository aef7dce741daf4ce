/** One challenge of a `WWW-Authenticate` or `Proxy-Authenticate` header. */
export interface Challenge {
  /** In lower case. */
  readonly scheme: string;
  /** By lower-case name, unquoted. */
  readonly params: ReadonlyMap<string, string>;
  /** What NTLM and its like send in place of parameters. */
  readonly token68: string | undefined;
}

const SEPARATORS = /[\s,]*/y;
const SPACE = /[ \t]*/y;
const TOKEN = /[!#$%&'*+\-.^_`|~\w]+/y;
const TOKEN68 = /[\w\-.~+/]+=*(?=[ \t]*(?:,|$))/y;
const EQUALS = /[ \t]*=[ \t]*/y;
/** Wider than a token: devices leave base64 nonces unquoted. */
const BARE_VALUE = /[^\s,]*/y;
const JUNK = /[^,]*/y;

class Scanner {
  readonly #text: string;
  #position = 0;

  constructor(text: string) {
    this.#text = text;
  }

  get done(): boolean {
    return this.#position >= this.#text.length;
  }

  take(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.#position;
    const match = pattern.exec(this.#text)?.[0];
    this.#position += match?.length ?? 0;
    return match;
  }

  takeValue(): string {
    if (this.#text[this.#position] !== '"') return this.take(BARE_VALUE)!;
    let value = '';
    for (this.#position++; !this.done;) {
      const character = this.#text[this.#position++];
      if (character === '"') break;
      value += character === '\\' ? (this.#text[this.#position++] ?? '') : character;
    }
    return value;
  }
}

/** RFC 9110 section 11.6.1. A comma may end a parameter or a whole challenge; a name without `=` starts the next. */
export function parseChallenges(fields: readonly string[]): Challenge[] {
  return fields.flatMap((field) => {
    const scanner = new Scanner(field);
    const challenges: (Challenge & { params: Map<string, string> })[] = [];
    for (scanner.take(SEPARATORS); !scanner.done; scanner.take(SEPARATORS)) {
      const name = scanner.take(TOKEN)?.toLowerCase();
      if (name === undefined) {
        scanner.take(JUNK);
      } else if (scanner.take(EQUALS) !== undefined) {
        const [params, value] = [challenges.at(-1)?.params, scanner.takeValue()];
        if (!params?.has(name)) params?.set(name, value);
      } else {
        scanner.take(SPACE);
        challenges.push({ scheme: name, params: new Map(), token68: scanner.take(TOKEN68) });
      }
    }
    return challenges;
  });
}

/** A list of parameters with no scheme before it, as in `Authentication-Info`. */
export function parseParams(field: string): ReadonlyMap<string, string> {
  return parseChallenges([`any, ${field.replace(/^Digest /i, '')}`])[0]!.params;
}
