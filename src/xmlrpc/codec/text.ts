import { quote } from '../../support/text.js';
import { Problem } from './errors.js';

/** What XML 1.0 section 2.2 leaves out, even as a reference. */
export const NOT_XML = /[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|\p{Surrogate}/u;

const ENTITIES = new Map([
  ['lt', '<'],
  ['gt', '>'],
  ['amp', '&'],
  ['quot', '"'],
  ['apos', "'"],
]);

export function describeCharacter(character: string): string {
  return `U+${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`;
}

/** XML 1.0 section 2.11. */
export function normaliseLineEnds(text: string): string {
  return text.includes('\r') ? text.replace(/\r\n?/g, '\n') : text;
}

export function decodeReferences(text: string): string {
  let decoded = '';
  let position = 0;
  for (let start = text.indexOf('&'); start >= 0; start = text.indexOf('&', position)) {
    const end = text.indexOf(';', start);
    const name = text.slice(start + 1, Math.max(end, start + 1));
    decoded += text.slice(position, start) + (ENTITIES.get(name) ?? characterOf(name));
    position = end + 1;
  }
  return decoded + text.slice(position);
}

function characterOf(name: string): string {
  const code = /^#(\d+|x[\da-f]+)$/i.test(name) ? Number(`0${name.slice(1)}`) : NaN;
  if (code <= 0x10ffff) return String.fromCodePoint(code);
  if (!/^#?\w{1,30}$/.test(name)) throw new Problem('an & starts no reference');
  throw new Problem(`${quote(`&${name};`)} is not one of XML's own references, and no DTD is ever read`);
}
