import { quote } from '../support/text.js';
import { DecodeError } from './errors.js';

const BYTE_ORDER_MARKS = [
  { charset: 'utf-8', bytes: [0xef, 0xbb, 0xbf] },
  { charset: 'utf-16le', bytes: [0xff, 0xfe] },
  { charset: 'utf-16be', bytes: [0xfe, 0xff] },
];
const LONGEST_MARK = 3;

type Decoder = InstanceType<typeof TextDecoder>;

export function charsetOfByteOrderMark(input: Uint8Array): string | undefined {
  if ((input[0] ?? 0) < 0xef) return undefined;
  return BYTE_ORDER_MARKS.find(({ bytes }) => bytes.every((byte, index) => input[index] === byte))?.charset;
}

const PARAMETER = /;\s*([^\s;=]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|'([^';]*)'|([^\s;,]*))/g;

/** The `charset` parameter of a `Content-Type`, in lower case. */
export function charsetOf(contentType: string | undefined): string | undefined {
  if (!contentType?.includes(';')) return undefined;
  for (const [, name, quoted, singleQuoted, bare] of contentType.matchAll(PARAMETER)) {
    if (name?.toLowerCase() === 'charset') return (quoted ?? singleQuoted ?? bare)?.trim().toLowerCase() || undefined;
  }
  return undefined;
}

/** Goes by the caller's charset, then a byte-order mark, then the declared charset, then UTF-8. */
export function decodeText(bytes: Buffer, declared?: string, chosen?: string): string {
  const charset = chosen ?? charsetOfByteOrderMark(bytes) ?? declared ?? 'utf-8';
  if (charset === 'utf-8' && bytes[0] !== 0xef) return bytes.toString();
  const decoder = decoderFor(charset, chosen !== undefined);
  // Without `stream`, Node 20 reads windows-1252 bytes 0x80-0x9F as Latin-1.
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}

/** Decodes a body as it arrives, by the same rules. A character may be split between chunks, and so may the mark. */
export async function* decodePieces(chunks: AsyncIterable<Buffer>, declared?: string): AsyncGenerator<string, void> {
  let decoder: Decoder | undefined;
  let start = Buffer.alloc(0);
  for await (const chunk of chunks) {
    if (decoder) {
      yield decoder.decode(chunk, { stream: true });
      continue;
    }
    start = Buffer.concat([start, chunk]);
    if (start.length < LONGEST_MARK && (start[0] ?? 0xff) >= 0xef) continue;
    decoder = decoderFor(charsetOfByteOrderMark(start) ?? declared ?? 'utf-8', false);
    yield decoder.decode(start, { stream: true });
  }
  yield decoder ? decoder.decode() : decodeText(start, declared);
}

/** A charset that a server made up is read as UTF-8. One that the caller has `chosen` must exist. */
function decoderFor(charset: string, chosen: boolean): Decoder {
  try {
    return new TextDecoder(charset);
  } catch (cause) {
    if (!chosen) return new TextDecoder();
    throw new DecodeError(`Unknown charset ${quote(charset)}`, { cause, requestSent: true });
  }
}
