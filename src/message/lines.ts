import { LimitError } from './errors.js';

export function tooLong(what: string, limit: number): LimitError {
  return new LimitError(`${what} is longer than limits.bodyBytes (${limit})`, { requestSent: true });
}

/** Splits at LF, CRLF and CR. A line that ends in CR is given at once, without waiting to see whether LF follows. */
export async function* splitLines(texts: AsyncIterable<string>, limit: number): AsyncGenerator<string, void> {
  let line = '';
  let bytes = 0;
  let afterCr = false;
  for await (const text of texts) {
    if (text === '') continue;
    const pieces = (afterCr && text[0] === '\n' ? text.slice(1) : text).split(/\r\n?|\n/);
    afterCr = text.endsWith('\r');
    for (const [index, piece] of pieces.entries()) {
      bytes += Buffer.byteLength(piece);
      if (bytes > limit) throw tooLong('A line of the body', limit);
      line += piece;
      if (index === pieces.length - 1) break;
      yield line;
      line = '';
      bytes = 0;
    }
  }
  if (line !== '') yield line;
}
