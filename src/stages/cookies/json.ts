// tough-cookie's own serialisation, under a format name and version.
import type { Cookie } from 'tough-cookie';
import { isObject } from '../../support/check.js';
import { tough } from '../../support/on-demand.js';
import { inToughTerms } from './browser-json.js';
import { domainInJar, pathInJar } from './places.js';

const FORMAT = 'hawser-cookies';
const FORMAT_VERSION = 1;

export function formatJson(cookies: readonly Cookie[]): string {
  return `${JSON.stringify({ format: FORMAT, formatVersion: FORMAT_VERSION, cookies }, undefined, 2)}\n`;
}

/** Also reads tough-cookie's stores and browsers' exports. Throws an error that names the place, but shows no text. */
export function parseJson(text: string): Cookie[] {
  // Bytes that are no UTF-8 arrive as lone surrogates, which JSON itself would have escaped.
  if (!text.isWellFormed()) throw new Error('it is JSON, but not in UTF-8 or UTF-16');
  const file = parseDocument(text);
  if (isObject(file) && file.formatVersion !== undefined && file.formatVersion !== FORMAT_VERSION) {
    throw new Error(`its formatVersion is not ${FORMAT_VERSION}; a later release may have written it`);
  }
  return entriesIn(file).map((given, index) => {
    const entry = isObject(given) ? inToughTerms(given) : {};
    const wrong = wrongMember(entry);
    if (wrong !== undefined) throw new Error(`cookie ${index + 1} has no valid "${wrong}"`);
    const cookie = tough().Cookie.fromJSON(entry)!;
    cookie.domain = domainInJar(cookie.domain!);
    cookie.path = pathInJar(cookie.path!);
    return cookie;
  });
}

function entriesIn(file: unknown): unknown[] {
  if (isObject(file) && Array.isArray(file.cookies)) return file.cookies;
  // tough-cookie's file stores nest them by domain, path and name.
  const membersOf = (value: unknown): unknown[] => (isObject(value) ? Object.values(value) : [value]);
  const entries: unknown[] = Array.isArray(file) ? file : membersOf(file).flatMap(membersOf).flatMap(membersOf);
  if (entries.length === 0 || entries.some((entry) => isObject(entry) && 'domain' in inToughTerms(entry)))
    return entries;
  throw new Error('it has no "cookies" list, and nothing else in it is a cookie with a domain');
}

function parseDocument(text: string): unknown {
  let position: string | undefined;
  try {
    return JSON.parse(text);
  } catch (error) {
    // The platform's message quotes the text, cookies and all.
    position = /position (\d+)/.exec(String(error))?.[1];
  }
  throw new Error(
    `it is not valid JSON${position ? ` at line ${text.slice(0, Number(position)).split('\n').length}` : ''}`,
  );
}

const isString = (value: unknown): value is string => typeof value === 'string';
const isFlag = (value: unknown): boolean => typeof value === 'boolean';
const isDate = (value: unknown): boolean =>
  isString(value) &&
  (value === 'Infinity' || (/^[+\d-]+T[\d:.]+(Z|[+-][\d:]+)$/.test(value) && !Number.isNaN(Date.parse(value))));

/** The package would drop a member of the wrong type without a word: a `"secure": "true"`, say. */
const MEMBERS: Record<string, (value: unknown) => boolean> = {
  key: isString,
  value: isString,
  expires: isDate,
  creation: isDate,
  lastAccessed: isDate,
  secure: isFlag,
  httpOnly: isFlag,
  hostOnly: isFlag,
};

function wrongMember(entry: Record<string, unknown>): string | undefined {
  if (!isString(entry.domain) || entry.domain.trim() === '') return 'domain';
  if (!isString(entry.path) || !entry.path.startsWith('/')) return 'path';
  if (entry.key === undefined && entry.value === undefined) return 'key';
  return Object.keys(MEMBERS).find(
    (member) => (entry[member] ?? undefined) !== undefined && !MEMBERS[member]!(entry[member]),
  );
}
