// The text of each scalar type, in any spelling. The reader takes the usual ones straight from the bytes.
import { NO_BYTES } from '../../message/collector.js';
import { quote } from '../../support/text.js';
import { parseDate } from './dates.js';
import { Problem } from './errors.js';
import type { CodecSettings } from './options.js';
import { readAsNonFinite, XmlRpcDouble } from './wrappers.js';

type ScalarReader = (text: string, settings: CodecSettings) => unknown;

/** Turning digits into a bigint takes more than linear time. */
const MAX_DIGITS = 1000;

function notA(kind: string, text: string): Problem {
  return new Problem(`${quote(text, 30)} is not ${kind}`);
}

export function parseInteger(text: string): number | bigint {
  if (!/^[-+]?\d+$/.test(text)) throw notA('an integer', text);
  if (text.length > MAX_DIGITS) throw new Problem(`an integer has more than ${MAX_DIGITS} digits`);
  // Adding 0 turns -0 into 0.
  return Number.isSafeInteger(Number(text)) ? Number(text) + 0 : BigInt(text);
}

const readInteger: ScalarReader = (text, { strict }) => {
  const value = parseInteger(text);
  if (strict && (value < -(2 ** 31) || value >= 2 ** 31)) throw notA('a 32-bit integer', text);
  return value;
};

export function parseDouble(text: string, strict = false): number {
  const match = /^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(e[-+]?\d+)?$/i.exec(text);
  if (match && !(strict && match[1]) && Number.isFinite(Number(text))) return Number(text);
  if (!strict && /^[-+]?nan$/i.test(text)) return NaN;
  if (!strict && /^[-+]?inf(inity)?$/i.test(text)) return text.startsWith('-') ? -Infinity : Infinity;
  throw notA('a double', text);
}

const readDouble: ScalarReader = (text, { strict, keepDoubles }) => {
  const value = parseDouble(text, strict);
  if (!keepDoubles) return value;
  const wrapped = new XmlRpcDouble(value);
  if (!Number.isFinite(value)) readAsNonFinite.add(wrapped);
  return wrapped;
};

const readBoolean: ScalarReader = (text, { strict }) => {
  if (text === '1' || text === '0') return text === '1';
  if (!strict && /^(true|false)$/i.test(text)) return text.length === 4;
  throw notA('a boolean', text);
};

const [DIGIT, PADDING, BLANK] = [1, 2, 3];
/** By character, in both alphabets. */
const BASE64_KINDS = Uint8Array.from(
  { length: 128 },
  (_, code) => [/[\w+/-]/, /=/, /[ \t\r\n]/].findIndex((kind) => kind.test(String.fromCharCode(code))) + 1,
);

/** `Buffer.from` skips whatever it does not know, so the text is checked first. */
export function parseBase64(text: string): Buffer {
  let digits = 0;
  let padding = 0;
  for (let index = 0; index < text.length; index++) {
    const kind = BASE64_KINDS[text.charCodeAt(index)];
    if (kind === DIGIT && padding === 0) digits++;
    else if (kind === PADDING && padding < 2) padding++;
    else if (kind !== BLANK) throw new Problem('the base64 is malformed');
  }
  if (digits % 4 === 1) throw new Problem('the base64 is malformed');
  // Node would give each empty buffer an ArrayBuffer of its own.
  return digits === 0 ? NO_BYTES.subarray() : Buffer.from(text, 'base64');
}

const readDecimal: ScalarReader = (text) => {
  parseDouble(text);
  return text;
};

const readNil: ScalarReader = (text) => {
  if (text !== '') throw new Problem('a nil holds text');
  return null;
};

/** By the tag's name without its prefix. Each reader takes trimmed text. */
export const STANDARD_SCALARS = new Map<string, ScalarReader>([
  ['int', readInteger],
  ['i4', readInteger],
  ['double', readDouble],
  ['boolean', readBoolean],
  ['dateTime.iso8601', parseDate],
  ['base64', parseBase64],
]);

/** Apache's types among them. A decimal stays text, since a number would round it. */
export const EXTENSION_SCALARS = new Map<string, ScalarReader>([
  ['nil', readNil],
  ['i1', readInteger],
  ['i2', readInteger],
  ['i8', readInteger],
  ['biginteger', readInteger],
  ['float', readDouble],
  ['bigdecimal', readDecimal],
  ['dateTime', parseDate],
  // A Java object, which only Java can read.
  ['serializable', parseBase64],
]);

/** The specification has no exponents. */
export function formatDouble(value: number): string {
  const text = Object.is(value, -0) ? '-0' : String(value);
  if (!text.includes('e')) return text.includes('.') ? text : `${text}.0`;
  const [, sign, first, rest = '', power] = /^(-?)(\d)(?:\.(\d+))?e(.+)$/.exec(text)!;
  const exponent = Number(power);
  return exponent < 0
    ? `${sign}0.${'0'.repeat(-exponent - 1)}${first}${rest}`
    : `${sign}${first}${rest.padEnd(exponent, '0')}.0`;
}
