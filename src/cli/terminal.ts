import type { WriteStream } from 'node:tty';
import { printable } from '../support/text.js';

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, blue: 34, magenta: 35, cyan: 36 };

export function paint(stream: WriteStream, style: keyof typeof STYLES, text: string): string {
  const coloured = stream.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  return coloured ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text;
}

/** Someone else's text, with its lines and tabs, and nothing else that a terminal would act on. */
export function neutralise(text: string): string {
  return text.replaceAll('\r\n', '\n').replace(/[^\n\t]+/g, printable);
}

const JSON_TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"(\s*:)?|[[{]\s*[\]}]|[[\]{},]|[^\s[\]{},"]+/g;
/** Deeper indentation would make the output grow with the square of the input. */
const DEEPEST_INDENT = 40;

/** Lays out valid JSON token by token, so that long numbers and repeated keys stay as they were sent. */
export function prettyJson(json: string, stream: WriteStream): string {
  let depth = 0;
  const newLine = (): string => `\n${'  '.repeat(Math.min(depth, DEEPEST_INDENT))}`;
  return Array.from(json.matchAll(JSON_TOKEN), ([token, colon]) => {
    if (token === '{' || token === '[') depth++;
    if (token === '}' || token === ']') depth--;
    if (token === '{' || token === '[' || token === ',') return token + newLine();
    if (token === '}' || token === ']') return newLine() + token;
    if (colon) return `${paint(stream, 'blue', printable(token.slice(0, -colon.length)))}: `;
    if (/^[[{]/.test(token)) return token.replace(/\s/g, '');
    return paint(stream, token.startsWith('"') ? 'green' : /^[-\d]/.test(token) ? 'cyan' : 'magenta', printable(token));
  }).join('');
}

export function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(bytes, 1)) / 3));
  return power === 0 ? `${Math.round(bytes)} B` : `${(bytes / 1000 ** power).toFixed(1)} ${'kMGT'[power - 1]}B`;
}
