// The markup round a value, as few and long literals: writing one costs much the same whatever its length.
import { Literal } from './literal.js';
import { PLAIN_NAME } from './member-names.js';

const TAGS = {
  string: ['<string>', '</string>'],
  int: ['<int>', '</int>'],
  double: ['<double>', '</double>'],
  boolean: ['<boolean>', '</boolean>'],
  date: ['<dateTime.iso8601>', '</dateTime.iso8601>'],
  base64: ['<base64>', '</base64>'],
  array: ['<array><data>', '</data></array>'],
  struct: ['<struct>', '</struct>'],
  /** For a value that writes its own tag. */
  other: ['', ''],
};

/** For each type, what goes on one side of its content. */
type Side = { readonly [Type in keyof typeof TAGS]: Literal };

export interface Frame {
  readonly start: Side;
  readonly end: Side;
}

function side(spell: (tags: string[]) => string): Side {
  return Object.fromEntries(Object.entries(TAGS).map(([type, tags]) => [type, new Literal(spell(tags))])) as Side;
}

const startAfter = (markup: string): Side => side(([start]) => `${markup}<value>${start}`);
const MEMBER_END = side(([, end]) => `${end}</value></member>`);

export const PLAIN: Frame = { start: startAfter(''), end: side(([, end]) => `${end}</value>`) };
/** For a member whose name has just been written. */
export const AFTER_NAME: Frame = { start: startAfter('</name>'), end: MEMBER_END };

/** A frame costs as much to make as writing its name this often does. */
const USES_BEFORE_FRAME = 500;
const MAX_NAMES = 256;

/** A member's name, and the one that came after it last time: the records of a list repeat theirs in order. */
class WrittenName {
  readonly text: string;
  next: WrittenName | undefined;
  /** It has the name in it. */
  frame: Frame | undefined;
  #uses = 0;

  constructor(text: string) {
    this.text = text;
  }

  countUse(): void {
    if (++this.#uses === USES_BEFORE_FRAME && PLAIN_NAME.test(this.text))
      this.frame = { start: startAfter(`<member><name>${this.text}</name>`), end: MEMBER_END };
  }
}

/** The names of one document. */
export class WrittenNames {
  readonly #known = new Map<string, WrittenName>();
  #last: WrittenName | undefined;

  /** Gives nothing for a name that has to be written out. */
  frameFor(text: string): Frame | undefined {
    let name = this.#last?.next;
    if (name?.text !== text) {
      name = this.#known.get(text);
      if (!name && this.#known.size < MAX_NAMES) {
        name = new WrittenName(text);
        this.#known.set(text, name);
      }
      if (this.#last) this.#last.next = name;
    }
    this.#last = name;
    if (name && !name.frame) name.countUse();
    return name?.frame;
  }
}
