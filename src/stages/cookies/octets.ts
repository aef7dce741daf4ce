import { isUtf8 } from 'node:buffer';

// A cookie must go back byte for byte, and a jar should hold readable text. So UTF-8 is decoded, and any other
// high byte is kept as the lone surrogate U+DC00 plus its value, which no real text contains.
const ESCAPE_BASE = 0xdc00;

/** `octets` has one character for each byte, as header text does. */
export function fromOctets(octets: string): string {
  return octets.replace(/[\x80-\xff]+/g, (run) => {
    const bytes = Buffer.from(run, 'latin1');
    return isUtf8(bytes)
      ? bytes.toString()
      : run.replace(/./gs, (byte) => String.fromCharCode(ESCAPE_BASE + byte.charCodeAt(0)));
  });
}

export function toOctets(text: string): string {
  return text.replace(/[^\0-\x7f]/gu, (character) => {
    const escaped = character.codePointAt(0)! - ESCAPE_BASE;
    return escaped >= 0x80 && escaped <= 0xff
      ? String.fromCharCode(escaped)
      : Buffer.from(character).toString('latin1');
  });
}
