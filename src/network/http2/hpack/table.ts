export type Field = readonly [name: string, value: string];

/** RFC 7541 appendix A. The first has the index 1. */
export const STATIC_TABLE: readonly Field[] = [
  [':authority', ''],
  [':method', 'GET'],
  [':method', 'POST'],
  [':path', '/'],
  [':path', '/index.html'],
  [':scheme', 'http'],
  [':scheme', 'https'],
  [':status', '200'],
  [':status', '204'],
  [':status', '206'],
  [':status', '304'],
  [':status', '400'],
  [':status', '404'],
  [':status', '500'],
  ['accept-charset', ''],
  ['accept-encoding', 'gzip, deflate'],
  ['accept-language', ''],
  ['accept-ranges', ''],
  ['accept', ''],
  ['access-control-allow-origin', ''],
  ['age', ''],
  ['allow', ''],
  ['authorization', ''],
  ['cache-control', ''],
  ['content-disposition', ''],
  ['content-encoding', ''],
  ['content-language', ''],
  ['content-length', ''],
  ['content-location', ''],
  ['content-range', ''],
  ['content-type', ''],
  ['cookie', ''],
  ['date', ''],
  ['etag', ''],
  ['expect', ''],
  ['expires', ''],
  ['from', ''],
  ['host', ''],
  ['if-match', ''],
  ['if-modified-since', ''],
  ['if-none-match', ''],
  ['if-range', ''],
  ['if-unmodified-since', ''],
  ['last-modified', ''],
  ['link', ''],
  ['location', ''],
  ['max-forwards', ''],
  ['proxy-authenticate', ''],
  ['proxy-authorization', ''],
  ['range', ''],
  ['referer', ''],
  ['refresh', ''],
  ['retry-after', ''],
  ['server', ''],
  ['set-cookie', ''],
  ['strict-transport-security', ''],
  ['transfer-encoding', ''],
  ['user-agent', ''],
  ['vary', ''],
  ['via', ''],
  ['www-authenticate', ''],
];

/** What both sides start with, and the most that we ever use. */
export const TABLE_BYTES = 4096;
const OVERHEAD = 32;

export function sizeOf(name: string, value: string): number {
  return name.length + value.length + OVERHEAD;
}

/** RFC 7541 section 4. It holds strings, so that a header which is sent by its index costs nothing. */
export class DynamicTable {
  capacity = TABLE_BYTES;
  /** How many fields were ever added. Each one's serial number is the count before it. */
  added = 0;
  readonly #ring: (Field | undefined)[] = Array<undefined>(TABLE_BYTES / OVERHEAD).fill(undefined);
  #evicted = 0;
  #size = 0;

  /** By an index of either table. */
  at(index: number): Field | undefined {
    if (index <= STATIC_TABLE.length) return STATIC_TABLE[index - 1];
    const serial = this.added + STATIC_TABLE.length - index;
    return serial < this.#evicted ? undefined : this.#ring[serial % this.#ring.length];
  }

  /** 0 if it has been evicted. */
  indexOf(serial: number): number {
    return serial < this.#evicted ? 0 : this.added + STATIC_TABLE.length - serial;
  }

  /** One that is too large only empties the table. */
  add(name: string, value: string): void {
    const size = sizeOf(name, value);
    this.#evictDownTo(this.capacity - size);
    if (size > this.capacity) return;
    this.#ring[this.added++ % this.#ring.length] = [name, value];
    this.#size += size;
  }

  resize(capacity: number): void {
    this.capacity = capacity;
    this.#evictDownTo(capacity);
  }

  #evictDownTo(size: number): void {
    while (this.#size > size && this.#evicted < this.added)
      this.#size -= sizeOf(...this.#ring[this.#evicted++ % this.#ring.length]!);
  }
}
