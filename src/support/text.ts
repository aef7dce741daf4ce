import { DecodeError } from '../message/errors.js';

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

const UNPRINTABLE = /[\0-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]/g;

/** Escapes whatever a terminal or a log would act on rather than show. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => {
    const code = character.charCodeAt(0);
    return code > 0xff ? `\\u${code.toString(16)}` : `\\x${code.toString(16).padStart(2, '0')}`;
  });
}

/** Someone else's text, made short and safe for an error message. */
export function quote(text: string, maxLength = 60): string {
  return `"${printable(text.slice(0, maxLength))}${text.length > maxLength ? '...' : ''}"`;
}

/** Decodes once. A `%` that starts no escape stays as it is. */
export function percentDecode(text: string): string {
  return text.replace(/(?:%[0-9a-f]{2})+/gi, (escapes) => Buffer.from(escapes.replaceAll('%', ''), 'hex').toString());
}
