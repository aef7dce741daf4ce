import { quote } from '../../support/text.js';
import { Problem } from './errors.js';
import type { Element, Literal } from './literal.js';
import type { CodecSettings } from './options.js';
import { decodeReferences, describeCharacter, normaliseLineEnds, NOT_XML } from './text.js';

const LESS_THAN = 0x3c;
const GREATER_THAN = 0x3e;
const SLASH = 0x2f;
const BANG = 0x21;
const QUESTION_MARK = 0x3f;
const SPACE = 0x20;
const AMPERSAND = 0x26;

/** `toString` checks its arguments at a cost that shows when it is called for every value. */
type Sliceable = Buffer & Record<'utf8Slice' | 'latin1Slice', (start: number, end: number) => string>;

export interface StartTag {
  /** With its prefix. */
  readonly name: string;
  readonly localName: string;
  readonly selfClosed: boolean;
}

function isSpace(byte: number | undefined): boolean {
  return byte === SPACE || byte === 0x0a || byte === 0x0d || byte === 0x09;
}

function withoutPrefix(name: string): string {
  return name.slice(name.indexOf(':') + 1);
}

/** The XML under XML-RPC, read from UTF-8. Each step tries the usual spelling first, and then any legal one. */
export class Scanner {
  readonly bytes: Sliceable;
  position = 0;
  readonly #view: DataView;
  readonly #settings: CodecSettings;

  constructor(bytes: Buffer, settings: CodecSettings) {
    this.bytes = bytes as Sliceable;
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.#settings = settings;
  }

  /** Steps over exactly this markup, if it is next. */
  take({ length, quads }: Literal): boolean {
    const { position } = this;
    const view = this.#view;
    const last = quads.length - 1;
    if (position + length > this.bytes.length) return false;
    for (let index = 0; index < last; index++)
      if (view.getInt32(position + index * 4, true) !== quads[index]) return false;
    if (view.getInt32(position + length - 4, true) !== quads[last]) return false;
    this.position = position + length;
    return true;
  }

  skipSpace(): void {
    const { bytes } = this;
    let { position } = this;
    while (position < bytes.length && isSpace(bytes[position])) position++;
    this.position = position;
  }

  /** Steps over white space, comments and processing instructions. */
  skipMisc(): void {
    do this.skipSpace();
    while (this.#skipAside());
  }

  /** Whether there is nothing but white space. */
  isBlank(): boolean {
    this.skipSpace();
    const isBlank = this.position === this.bytes.length;
    this.position = 0;
    return isBlank;
  }

  /** Whether an end tag comes next. */
  atEnd(): boolean {
    this.skipMisc();
    return this.bytes[this.position] === LESS_THAN && this.bytes[this.position + 1] === SLASH;
  }

  /** The name of the start tag that comes next, without its prefix. It is empty if none does. */
  nextTag(): string {
    if (this.atEnd()) return '';
    const { position } = this;
    const name = this.#tagName(1);
    this.position = position;
    return withoutPrefix(name);
  }

  /** Reads this element's start tag, and says whether it has content and an end tag. */
  enter(element: Element): boolean {
    this.skipSpace();
    return this.take(element.start) || !this.startTag(element.name).selfClosed;
  }

  leave(element: Element): void {
    if (this.take(element.end)) return;
    this.skipSpace();
    if (!this.take(element.end)) this.endTag(element.name);
  }

  /** Attributes mean nothing in XML-RPC, and a prefix need not be declared: Apache's often is not. */
  startTag(...expected: readonly string[]): StartTag {
    const wanted = expected.map((name) => `<${name}>`).join(' or ') || 'a type';
    if (this.atEnd()) throw this.#unexpected(wanted);
    const start = this.position;
    const name = this.#tagName(1);
    const localName = withoutPrefix(name);
    if (name === '' || (expected.length > 0 && !expected.includes(localName))) throw this.#unexpected(wanted, start);
    for (let byte; (byte = this.bytes[this.position]) !== GREATER_THAN; this.position++) {
      if (byte === 0x22 || byte === 0x27) this.position = this.#find(byte, this.position + 1);
      else if (byte === undefined || byte === LESS_THAN) throw this.#unexpected('">"');
    }
    return { name, localName, selfClosed: this.bytes[this.position++ - 1] === SLASH };
  }

  endTag(localName: string): void {
    if (!this.atEnd()) throw this.#unexpected(`</${localName}>`);
    const start = this.position;
    const name = this.#tagName(2);
    this.skipSpace();
    if (this.position === this.bytes.length) throw this.#unexpected('">"');
    if (withoutPrefix(name) !== localName || this.bytes[this.position++] !== GREATER_THAN)
      throw this.#unexpected(`</${localName}>`, start);
  }

  /** The character data up to the next tag. */
  text(): string {
    const { bytes, position: start } = this;
    const { length } = bytes;
    let end = start;
    let allBits = 0;
    for (; end < length; end++) {
      const byte = bytes[end]!;
      allBits |= byte;
      if (byte > LESS_THAN) continue;
      if (byte === LESS_THAN || byte === AMPERSAND || (byte < SPACE && byte !== 0x0a && byte !== 0x09)) break;
    }
    if (bytes[end] !== LESS_THAN || bytes[end + 1] !== SLASH || this.#settings.strict) return this.#anyText();
    this.position = end;
    return allBits < 0x80 ? bytes.latin1Slice(start, end) : bytes.utf8Slice(start, end);
  }

  #anyText(): string {
    const { strict, decodeEntities } = this.#settings;
    let text = '';
    for (;;) {
      const run = this.#slice(this.position, this.#find(LESS_THAN, this.position));
      text += decodeEntities ? decodeReferences(run) : run;
      if (this.#isNext(BANG) && this.#startsWith('<![CDATA[')) {
        text += this.#slice(this.position + 9, this.#find(']]>', this.position + 9));
        this.position += 3;
      } else if (!this.#skipAside()) break;
    }
    const illegal = strict ? NOT_XML.exec(text)?.[0] : undefined;
    if (illegal !== undefined) throw new Problem(`XML does not allow the character ${describeCharacter(illegal)}`);
    return text;
  }

  #slice(start: number, end: number): string {
    this.position = end;
    return normaliseLineEnds(this.bytes.utf8Slice(start, end));
  }

  /** Steps over one comment or processing instruction. */
  #skipAside(): boolean {
    if (this.#isNext(QUESTION_MARK)) this.position = this.#find('?>', this.position + 2) + 2;
    else if (this.#isNext(BANG) && this.#startsWith('<!--')) this.position = this.#find('-->', this.position + 4) + 3;
    else return false;
    return true;
  }

  #isNext(afterLessThan: number): boolean {
    return this.bytes[this.position + 1] === afterLessThan && this.bytes[this.position] === LESS_THAN;
  }

  #startsWith(text: string): boolean {
    return this.bytes.toString('latin1', this.position, this.position + text.length) === text;
  }

  #find(needle: number | string, from: number): number {
    const found = this.bytes.indexOf(needle, from);
    if (found < 0) throw this.#unexpected('', this.bytes.length);
    return found;
  }

  /** Empty if no tag starts here. */
  #tagName(offset: number): string {
    const { bytes } = this;
    if (bytes[this.position] !== LESS_THAN) return '';
    const start = this.position + offset;
    let end = start;
    while (bytes[end]! > BANG && bytes[end] !== GREATER_THAN && bytes[end] !== SLASH && bytes[end] !== LESS_THAN) end++;
    if (end >= bytes.length) throw this.#unexpected('', bytes.length);
    this.position = end;
    return bytes.utf8Slice(start, end);
  }

  /** Shows a tag, but never text, which may be a password. */
  #unexpected(wanted: string, position = this.position): Problem {
    this.position = position;
    if (position >= this.bytes.length) return new Problem('the document is cut short');
    const tag = /^<[/!]?[^\s<>/]*/.exec(this.bytes.toString('utf8', position, position + 40))?.[0];
    return new Problem(`expected ${wanted}, but found ${tag ? quote(`${tag}>`) : 'text'}`);
  }
}
