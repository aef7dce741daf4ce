/** ASCII markup as machine words, to be compared four bytes at a time and written eight at a time. */
export class Literal {
  readonly length: number;
  /** The last of these overlaps the one before it, so that none reaches past the end. */
  readonly quads: Int32Array;
  /** The last of these is padded. No ASCII text spells a NaN, whose bits a copy might change. */
  readonly octets: readonly number[];

  constructor(text: string) {
    const { length } = text;
    const bytes = Buffer.from(text.padEnd(length + 7), 'latin1');
    this.length = length;
    this.quads = Int32Array.from({ length: Math.ceil(length / 4) }, (_, index) =>
      bytes.readInt32LE(Math.min(index * 4, length - 4)),
    );
    this.octets = Array.from({ length: Math.ceil(length / 8) }, (_, index) => bytes.readDoubleLE(index * 8));
  }
}

/** An element's name, and its tags as nearly every document spells them. */
export class Element {
  readonly name: string;
  readonly start: Literal;
  readonly end: Literal;
  readonly empty: Literal;

  constructor(name: string) {
    this.name = name;
    this.start = new Literal(`<${name}>`);
    this.end = new Literal(`</${name}>`);
    this.empty = new Literal(`<${name}/>`);
  }
}
