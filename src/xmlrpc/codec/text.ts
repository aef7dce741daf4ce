/** What XML 1.0 section 2.2 leaves out, even as a reference. */
export const NOT_XML = /[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|\p{Surrogate}/u;

export function describeCharacter(character: string): string {
  return `U+${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`;
}

/** Gives the position after it. `Buffer.write` costs far more for one character. */
export function writeUtf8(bytes: Buffer, start: number, code: number): number {
  if (code < 0x80) {
    bytes[start] = code;
    return start + 1;
  }
  const length = code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
  for (let index = length - 1; index > 0; index--) {
    bytes[start + index] = 0x80 | (code & 0x3f);
    code >>= 6;
  }
  // The first byte starts with as many ones as there are bytes.
  bytes[start] = (0xff00 >> length) | code;
  return start + length;
}

export function startsWith(source: Buffer, start: number, prefix: Buffer): boolean {
  for (let index = 0; index < prefix.length; index++) if (source[start + index] !== prefix[index]) return false;
  return true;
}
