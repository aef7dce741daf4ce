import { Problem } from './errors.js';
import type { Literal } from './literal.js';
import type { CodecSettings } from './options.js';
import { describeCharacter, NOT_XML } from './text.js';

const PAGE_BYTES = 256 * 1024;
/** Text up to this long is copied by hand, which beats a call into the runtime. */
const SHORT_TEXT = 96;

interface Page {
  readonly bytes: Buffer;
  readonly view: DataView;
}

function newPage(): Page {
  const bytes = Buffer.allocUnsafeSlow(PAGE_BYTES);
  return { bytes, view: new DataView(bytes.buffer) };
}

// Most documents fit in one page and are copied out of it, so the same page serves the next.
let sparePage: Page | undefined;

/** A reader would turn a raw CR into LF. */
const ESCAPES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '\r': '&#13;' };
const BEYOND = { 'utf-8': undefined, 'iso-8859-1': /[^\0-\xff]/gu, 'us-ascii': /[^\0-\x7f]/gu };
/** The ASCII characters that stand for themselves. */
const PLAIN = Uint8Array.from({ length: 128 }, (_, code) => {
  const character = String.fromCharCode(code);
  return character in ESCAPES || NOT_XML.test(character) ? 0 : 1;
});

/** The bytes of a document, as it is being written. */
export class Output {
  readonly #charset: CodecSettings['charset'];
  readonly #finished: Buffer[] = [];
  #bytes: Buffer;
  #view: DataView;
  #length = 0;

  constructor(charset: CodecSettings['charset']) {
    const page = sparePage ?? newPage();
    sparePage = undefined;
    this.#charset = charset;
    this.#bytes = page.bytes;
    this.#view = page.view;
  }

  markup({ length, octets }: Literal): void {
    const start = this.#reserve(length + 8);
    const view = this.#view;
    for (let index = 0; index < octets.length; index++) view.setFloat64(start + index * 8, octets[index]!, true);
    this.#length = start + length;
  }

  /** Escapes the text. */
  text(text: string): void {
    const { length } = text;
    if (length <= SHORT_TEXT) {
      const start = this.#reserve(length);
      const bytes = this.#bytes;
      let index = 0;
      for (let code; index < length && (code = text.charCodeAt(index)) < 128 && PLAIN[code]; index++)
        bytes[start + index] = code;
      if (index === length) return void (this.#length = start + length);
    }
    this.xml(text.replace(/[&<>\r]/g, (character) => ESCAPES[character]!));
  }

  /** Takes the text as it is, but for characters that the charset lacks. */
  xml(xml: string): void {
    const illegal = NOT_XML.exec(xml)?.[0];
    if (illegal !== undefined) {
      const kind = illegal.isWellFormed() ? 'the character' : 'the lone surrogate';
      throw new Problem(`XML cannot carry ${kind} ${describeCharacter(illegal)}; send such text as bytes`);
    }
    const beyond = BEYOND[this.#charset];
    if (beyond)
      this.encoded(
        xml.replace(beyond, (character) => `&#${character.codePointAt(0)};`),
        'latin1',
      );
    else this.encoded(xml, 'utf8');
  }

  /** Takes the text unchecked. */
  encoded(text: string, encoding: 'latin1' | 'utf8'): void {
    if (text.length * 3 <= PAGE_BYTES) {
      const start = this.#reserve(text.length * 3);
      this.#length = start + this.#bytes.write(text, start, encoding);
    } else {
      this.#finished.push(Buffer.from(this.#bytes.subarray(0, this.#length)), Buffer.from(text, encoding));
      this.#length = 0;
    }
  }

  /** A whole number from 0 to 2^31, in at least `width` digits. */
  digits(value: number, width = 1): void {
    for (let rest = value, needed = 0; rest > 0; rest = (rest / 10) | 0) width = Math.max(width, ++needed);
    const start = this.#reserve(width);
    const bytes = this.#bytes;
    for (let index = start + width - 1; index >= start; index--, value = (value / 10) | 0)
      bytes[index] = 0x30 + (value % 10);
    this.#length = start + width;
  }

  byte(byte: number): void {
    const start = this.#reserve(1);
    this.#bytes[start] = byte;
    this.#length = start + 1;
  }

  finish(): Buffer {
    const document = Buffer.concat([...this.#finished, this.#bytes.subarray(0, this.#length)]);
    sparePage = { bytes: this.#bytes, view: this.#view };
    return document;
  }

  /** Makes room, and says where it starts. */
  #reserve(length: number): number {
    if (this.#length + length > PAGE_BYTES) this.#turnPage();
    return this.#length;
  }

  #turnPage(): void {
    this.#finished.push(this.#bytes.subarray(0, this.#length));
    ({ bytes: this.#bytes, view: this.#view } = newPage());
    this.#length = 0;
  }
}
