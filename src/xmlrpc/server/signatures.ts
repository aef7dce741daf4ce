import { isDate, isUint8Array } from '../../support/kinds.js';
import { XmlRpcDouble } from '../codec/wrappers.js';

const isInteger = (value: unknown): boolean => Number.isInteger(value) || typeof value === 'bigint';

const TESTS = {
  int: isInteger,
  i4: isInteger,
  i8: isInteger,
  double: (value: unknown) => typeof value === 'number' || value instanceof XmlRpcDouble,
  boolean: (value: unknown) => typeof value === 'boolean',
  string: (value: unknown) => typeof value === 'string',
  'dateTime.iso8601': (value: unknown) => isDate(value),
  base64: (value: unknown) => isUint8Array(value),
  array: (value: unknown) => Array.isArray(value),
  struct: (value: unknown) =>
    Object.prototype.toString.call(value) === '[object Object]' && !(value instanceof XmlRpcDouble),
  nil: (value: unknown) => value === null,
  undef: () => true,
};

export type TypeName = keyof typeof TESTS;

export const TYPE_NAMES = Object.keys(TESTS) as TypeName[];

export function fitsSignature(params: readonly unknown[], [, ...types]: readonly TypeName[]): boolean {
  return types.length === params.length && types.every((type, index) => TESTS[type](params[index]));
}
