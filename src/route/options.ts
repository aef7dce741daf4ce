import { invalidOption } from '../message/check.js';

/** What the `proxy` option takes. */
export type ProxyOption = false;

/** The `proxy` option, checked. */
export type ProxySettings = false;

export function readProxy(value: unknown): ProxySettings {
  if (value !== false) throw invalidOption('proxy', 'false', value);
  return value;
}

/** The settings of a new client that is given no `proxy`. */
export function defaultProxy(): ProxySettings {
  return false;
}
