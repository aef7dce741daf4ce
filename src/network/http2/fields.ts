// RFC 9113 section 8.2: what a field may be.

export const CONNECTION_SPECIFIC: ReadonlySet<string> = new Set([
  'connection',
  'keep-alive',
  'proxy-connection',
  'transfer-encoding',
  'upgrade',
]);

const LOWER_CASE_TOKEN = /^[!#$%&'*+\-.^_`|~0-9a-z]+$/;
export const LINE_BREAK_OR_NUL = /[\0\r\n]/;

function isBlank(code: number): boolean {
  return code === 0x20 || code === 0x09;
}

export function trimmed(value: string): string {
  let start = 0;
  let end = value.length;
  while (start < end && isBlank(value.charCodeAt(start))) start++;
  while (end > start && isBlank(value.charCodeAt(end - 1))) end--;
  return end - start === value.length ? value : value.slice(start, end);
}

export function isProperName(name: string): boolean {
  return LOWER_CASE_TOKEN.test(name) && !CONNECTION_SPECIFIC.has(name);
}

export function isProperValue(value: string): boolean {
  return trimmed(value) === value && !LINE_BREAK_OR_NUL.test(value);
}
