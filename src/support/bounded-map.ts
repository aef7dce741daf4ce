/** A map that forgets its oldest entry when full: for whatever a server can make us remember. */
export class BoundedMap<Key, Value> extends Map<Key, Value> {
  readonly #capacity: number;
  // One live iterator never rescans the holes that deleted entries leave.
  #oldest: Iterator<Key> | undefined;

  constructor(capacity: number) {
    super();
    this.#capacity = capacity;
  }

  override set(key: Key, value: Value): this {
    super.set(key, value);
    if (this.size > this.#capacity) {
      this.#oldest ??= this.keys();
      this.delete(this.#oldest.next().value as Key);
    } else {
      this.#oldest = undefined;
    }
    return this;
  }
}
