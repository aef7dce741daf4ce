import { isDate, isMap, isSet, isUint8Array } from '../../support/kinds.js';
import { writeValue } from '../codec/encode.js';
import { STANDARD } from '../codec/options.js';
import { formatDouble } from '../codec/scalars.js';
import { XmlRpcDouble } from '../codec/wrappers.js';

export type ValueFormat = 'json' | 'func' | 'xml';

const UNPRINTABLE = /[\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]/g;

/** JSON escapes only the lowest control characters; a terminal acts on these too. */
function quoteString(text: string): string {
  return JSON.stringify(text).replace(
    UNPRINTABLE,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** The items of an array or the members of a struct, with their keys. A scalar has none. */
export function componentsOf(value: unknown): [key: string | number, value: unknown][] | undefined {
  if (Array.isArray(value) || isSet(value)) return [...[...(value as unknown[])].entries()];
  if (isMap(value)) return [...value].map(([key, item]) => [String(key), item]);
  const isScalar =
    typeof value !== 'object' ||
    value === null ||
    isUint8Array(value) ||
    isDate(value) ||
    value instanceof XmlRpcDouble;
  return isScalar ? undefined : Object.entries(value).filter(([, item]) => item !== undefined);
}

function isList(value: unknown): boolean {
  return Array.isArray(value) || isSet(value);
}

/** A bigint keeps all its digits. Dates, bytes (as base64) and doubles that are not finite become strings. */
export function formatJson(value: unknown, indent = '', margin = indent && '\n'): string {
  const components = componentsOf(value);
  if (components) {
    const [open, close] = isList(value) ? '[]' : '{}';
    const items = components.map(([key, item]) => {
      const name = typeof key === 'string' ? `${quoteString(key)}:${indent && ' '}` : '';
      return margin + indent + name + formatJson(item, indent, margin + indent);
    });
    return `${open}${items.join(',')}${items.length > 0 ? margin : ''}${close}`;
  }
  if (value instanceof XmlRpcDouble) return formatJson(value.value);
  if (isUint8Array(value)) return `"${Buffer.from(value).toString('base64')}"`;
  if (typeof value === 'number' && !Number.isFinite(value)) return `"${value}"`;
  if (typeof value === 'string') return quoteString(value);
  return typeof value === 'bigint' ? String(value) : (JSON.stringify(value) ?? 'null');
}

/** The notation that `parseValue` reads. */
export function formatFunc(value: unknown): string {
  const components = componentsOf(value);
  if (components && isList(value)) return `[${components.map(([, item]) => formatFunc(item)).join(',')}]`;
  if (components) return `{${components.map(([key, item]) => `${formatFunc(key)}=${formatFunc(item)}`).join(',')}}`;
  if (typeof value === 'string')
    return /^(?!(true|false|nil|null)$)[\p{L}_/][\p{L}\p{N}_./@-]*$/u.test(value) ? value : quoteString(value);
  if (isDate(value)) return `date(${value.toISOString().replace('.000Z', 'Z')})`;
  if (isUint8Array(value)) return `base64(${Buffer.from(value).toString('base64')})`;
  if (value instanceof XmlRpcDouble || (typeof value === 'number' && !Number.isSafeInteger(value)))
    return Number.isFinite(Number(value)) ? formatDouble(Number(value)) : `double(${Number(value)})`;
  return value === null || value === undefined ? 'nil' : formatJson(value);
}

export function formatXml(value: unknown): string {
  return writeValue(value, STANDARD).toString();
}
