import { Violation } from '../errors.js';
import { decodeHuffman } from './huffman.js';
import { RecentLiterals } from './recent.js';
import { DynamicTable, type Field, STATIC_TABLE, TABLE_BYTES } from './table.js';

/** Counted as the lines of HTTP/1.1 are. */
export interface BlockLimits {
  readonly headerBytes: number;
  readonly headerCount: number;
}

/** Names and values in turn, or the limit that they broke. */
export type Block = string[] | keyof BlockLimits;

const LINE_OVERHEAD = ': \r\n'.length;
const LARGEST_INTEGER = 2 ** 28;

const scratch = Buffer.allocUnsafeSlow(8192);

/** RFC 7541 section 6. It does no I/O. Anything that it throws leaves its table unusable. */
export class HpackDecoder {
  readonly #table = new DynamicTable();
  readonly #recent = new RecentLiterals();
  #input: Buffer = scratch;
  #position = 0;
  #end = 0;

  /** A block that is too large is still read to its end, so that the table stays as the peer has it. */
  decode(input: Buffer, start: number, end: number, limits: BlockLimits): Block {
    this.#input = input;
    this.#position = start;
    this.#end = end;
    while (this.#position < end && (input[this.#position]! & 0xe0) === 0x20) this.#resizeTable();

    const fields: string[] = [];
    let bytes = 0;
    let lines = 0;
    while (this.#position < end) {
      const field = input[this.#position]! >= 0x80 ? this.#fieldAt(this.#integer(0x7f)) : this.#literal(lines);
      const name = field[0];
      const value = field[1];
      bytes += name.length + value.length + LINE_OVERHEAD;
      if (bytes <= limits.headerBytes && lines <= limits.headerCount) fields.push(name, value);
      if (lines > 0 || name !== ':status' || fields.length > 2) lines++;
    }
    this.#input = scratch;
    if (lines > limits.headerCount) return 'headerCount';
    return bytes > limits.headerBytes ? 'headerBytes' : fields;
  }

  #literal(place: number): Field {
    const input = this.#input;
    const start = this.#position;
    this.#position += this.#recent.match(place, input, start, this.#end);
    if (this.#position > start) return this.#recent.at(place);

    const kind = input[start]!;
    if ((kind & 0xe0) === 0x20) throw undecodable('changes the size of the table after its first field');
    const index = this.#integer(kind >= 0x40 ? 0x3f : 0x0f);
    const field: Field = [index === 0 ? this.#string() : this.#fieldAt(index)[0], this.#string()];
    if (kind >= 0x40) this.#table.add(field[0], field[1]);
    // Not one that the server calls secret, or whose meaning changes with the table.
    else if (kind < 0x10 && index <= STATIC_TABLE.length)
      this.#recent.remember(place, field, input, start, this.#position);
    return field;
  }

  #resizeTable(): void {
    const capacity = this.#integer(0x1f);
    if (capacity > TABLE_BYTES) throw undecodable('makes the table larger than was agreed');
    this.#table.resize(capacity);
  }

  #fieldAt(index: number): Field {
    const field = this.#table.at(index);
    if (field === undefined) throw undecodable('refers to a field that is not in the table');
    return field;
  }

  #byte(): number {
    if (this.#position >= this.#end) throw undecodable('is cut short');
    return this.#input[this.#position++]!;
  }

  /** Section 5.1. */
  #integer(prefixMask: number): number {
    let value = this.#byte() & prefixMask;
    if (value < prefixMask) return value;
    for (let weight = 1; weight < LARGEST_INTEGER; weight *= 128) {
      const byte = this.#byte();
      value += (byte & 0x7f) * weight;
      if (byte < 0x80) return value;
    }
    throw undecodable('holds a number that is too large');
  }

  /** Section 5.2. */
  #string(): string {
    const input = this.#input;
    const isHuffman = input[this.#position]! >= 0x80;
    const length = this.#integer(0x7f);
    const start = this.#position;
    this.#position += length;
    if (this.#position > this.#end) throw undecodable('is cut short');
    if (!isHuffman) return input.toString('latin1', start, this.#position);
    const output = 2 * length + 2 <= scratch.length ? scratch : Buffer.allocUnsafe(2 * length + 2);
    return output.toString('latin1', 0, decodeHuffman(input, start, this.#position, output, 0));
  }
}

function undecodable(problem: string): Violation {
  return new Violation(`a header block ${problem}`, 'COMPRESSION_ERROR');
}
