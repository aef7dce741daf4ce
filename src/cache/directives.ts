import type { HttpHeaders } from '../message/headers.js';

const DIRECTIVE = /([^\s,="]+)(?:=(?:"((?:[^"\\]|\\.)*)"?|([^\s,]*)))?|"(?:[^"\\]|\\.)*"?/gs;
/** RFC 9111 section 1.2.2. */
const LONGEST_DELTA = 2 ** 31;

/** In milliseconds. */
export function parseDelta(text: string | undefined): number | undefined {
  return text !== undefined && /^\d+$/.test(text) ? Math.min(Number(text), LONGEST_DELTA) * 1000 : undefined;
}

/** A `Cache-Control` header. Of a directive that is repeated, the first counts (RFC 9111 section 4.2.1). */
export class Directives {
  readonly #arguments = new Map<string, string>();

  constructor(header = '') {
    for (const [, name, quoted, bare] of header.matchAll(DIRECTIVE)) {
      if (name === undefined) continue;
      const argument = quoted ?? bare ?? '';
      // One that covers the whole response outweighs one that names fields.
      if (!this.has(name.toLowerCase()) || argument === '') this.#arguments.set(name.toLowerCase(), argument);
    }
  }

  static ofResponse(headers: HttpHeaders): Directives {
    return new Directives(headers.get('cache-control'));
  }

  static ofRequest(headers: HttpHeaders): Directives {
    return new Directives(headers.get('cache-control') ?? /\bno-cache\b/i.exec(headers.get('pragma') ?? '')?.[0]);
  }

  has(name: string): boolean {
    return this.#arguments.has(name);
  }

  /** Empty if the directive has none. */
  argument(name: string): string | undefined {
    return this.#arguments.get(name);
  }

  /** In milliseconds. A malformed argument counts as 0, which errs towards asking the server. */
  duration(name: string): number | undefined {
    return this.has(name) ? (parseDelta(this.argument(name)) ?? 0) : undefined;
  }
}
