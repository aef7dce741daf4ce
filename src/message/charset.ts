import { quote } from '../support/text.js';
import { DecodeError } from './errors.js';

const BYTE_ORDER_MARKS = [
  { charset: 'utf-8', bytes: [0xef, 0xbb, 0xbf] },
  { charset: 'utf-16le', bytes: [0xff, 0xfe] },
  { charset: 'utf-16be', bytes: [0xfe, 0xff] },
];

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
  let decoder: InstanceType<typeof TextDecoder>;
  try {
    decoder = new TextDecoder(charset);
  } catch (cause) {
    if (chosen === undefined) return bytes.toString();
    throw new DecodeError(`Unknown charset ${quote(chosen)}`, { cause, requestSent: true });
  }
  // Without `stream`, Node 20 reads windows-1252 bytes 0x80-0x9F as Latin-1.
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}
