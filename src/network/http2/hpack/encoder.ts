import { BoundedMap } from '../../../support/bounded-map.js';
import { DynamicTable, sizeOf, STATIC_TABLE, TABLE_BYTES } from './table.js';

/** `never` also forbids a proxy to index it (RFC 7541 section 7.1.3). */
export type Indexing = 'if it repeats' | 'no' | 'never';

/** What is known of one name on one connection. */
interface History {
  /** The value that the dynamic table has for it, or had. */
  indexed: string | undefined;
  serial: number;
  /** The last value that was not indexed. */
  previous: string | undefined;
}

const STATIC_NAMES = new Map(STATIC_TABLE.map(([name], at) => [name, at + 1] as const).reverse());
const SHORT_STRING = 48;
/** An integer, and the longest that the lengths of two strings can be. */
const FIELD_OVERHEAD = 16;

/** Builds one header block at a time, with no I/O. It uses no Huffman code, which costs more time than it saves bytes. */
export class HpackEncoder {
  readonly #table = new DynamicTable();
  readonly #histories = new BoundedMap<string, History>(256);
  #output = Buffer.allocUnsafeSlow(1024);
  #length = 0;
  /** The least that the peer has allowed since the last block, and the latest (section 4.2). */
  #resizes: readonly [least: number, latest: number] | undefined;

  /** The block so far is `bytes[0, length)`. */
  get bytes(): Buffer {
    return this.#output;
  }

  get length(): number {
    return this.#length;
  }

  limitTable(bytes: number): void {
    const capacity = Math.min(bytes, TABLE_BYTES);
    if (this.#resizes || capacity !== this.#table.capacity)
      this.#resizes = [Math.min(capacity, this.#resizes?.[0] ?? capacity), capacity];
  }

  begin(): void {
    this.#length = 0;
    if (!this.#resizes) return;
    for (const capacity of new Set(this.#resizes)) {
      this.#integer(0x20, 0x1f, capacity);
      this.#table.resize(capacity);
    }
    this.#resizes = undefined;
  }

  /** `name` is in lower case. */
  add(name: string, value: string, indexing: Indexing): void {
    this.#makeRoom(name.length + value.length + FIELD_OVERHEAD);
    let history = this.#histories.get(name);
    const inTable = history ? this.#table.indexOf(history.serial) : 0;
    if (indexing !== 'never' && inTable > 0 && history!.indexed === value) return this.#integer(0x80, 0x7f, inTable);

    const first = STATIC_NAMES.get(name) ?? 0;
    if (indexing !== 'never')
      for (let index = first; index > 0 && STATIC_TABLE[index - 1]?.[0] === name; index++)
        if (STATIC_TABLE[index - 1]![1] === value) return this.#integer(0x80, 0x7f, index);

    // A value that changes every time, as a request's id does, would push the useful ones out.
    const repeats = history === undefined || history.previous === value || history.indexed === value;
    const indexes = indexing === 'if it repeats' && repeats && sizeOf(name, value) <= this.#table.capacity / 4;
    if (indexes) this.#integer(0x40, 0x3f, first || inTable);
    else this.#integer(indexing === 'never' ? 0x10 : 0, 0x0f, first || inTable);
    if (first === 0 && inTable === 0) this.#string(name);
    this.#string(value);

    if (indexing !== 'if it repeats') return;
    if (!history) {
      history = { indexed: undefined, serial: -1, previous: undefined };
      this.#histories.set(name, history);
    }
    history.previous = value;
    if (!indexes) return;
    history.indexed = value;
    history.serial = this.#table.added;
    this.#table.add(name, value);
  }

  #makeRoom(bytes: number): void {
    if (this.#length + bytes <= this.#output.length) return;
    const grown = Buffer.allocUnsafeSlow(2 * (this.#length + bytes));
    this.#output.copy(grown, 0, 0, this.#length);
    this.#output = grown;
  }

  /** Section 5.1. */
  #integer(pattern: number, prefixMask: number, value: number): void {
    const output = this.#output;
    output[this.#length++] = pattern | Math.min(value, prefixMask);
    if (value < prefixMask) return;
    for (value -= prefixMask; value >= 0x80; value >>>= 7) output[this.#length++] = 0x80 | value;
    output[this.#length++] = value;
  }

  #string(text: string): void {
    this.#integer(0, 0x7f, text.length);
    const output = this.#output;
    const start = this.#length;
    if (text.length > SHORT_STRING) output.write(text, start, 'latin1');
    else for (let at = 0; at < text.length; at++) output[start + at] = text.charCodeAt(at);
    this.#length += text.length;
  }
}
