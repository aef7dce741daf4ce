/** An item's place in a queue. */
export interface Link<T> {
  readonly item: T;
  previous: Link<T> | undefined;
  next: Link<T> | undefined;
}

/** A queue that any item can leave in constant time. */
export class Queue<T> implements Iterable<T> {
  size = 0;
  #head: Link<T> | undefined;
  #tail: Link<T> | undefined;

  get first(): T | undefined {
    return this.#head?.item;
  }

  add(item: T): Link<T> {
    const link: Link<T> = { item, previous: this.#tail, next: undefined };
    if (this.#tail) this.#tail.next = link;
    else this.#head = link;
    this.#tail = link;
    this.size++;
    return link;
  }

  remove(link: Link<T>): void {
    const { previous, next } = link;
    // A dead link that has reached the old heap would otherwise keep all later ones alive through minor collections.
    link.previous = link.next = undefined;
    if (previous) previous.next = next;
    else this.#head = next;
    if (next) next.previous = previous;
    else this.#tail = previous;
    this.size--;
  }

  *[Symbol.iterator](): Iterator<T> {
    for (let link = this.#head; link; link = link.next) yield link.item;
  }
}
