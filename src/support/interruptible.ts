/**
 * A generator's `return` waits behind a `next` that is under way, and on a silent stream that is for ever.
 * Here it calls `interrupt` first, which must make that `next` settle.
 */
export function interruptible<T>(source: AsyncGenerator<T, void>, interrupt: () => void): AsyncIterableIterator<T> {
  let left = false;

  function unlessLeft(error: unknown): IteratorReturnResult<undefined> {
    if (!left) throw error;
    return { done: true, value: undefined };
  }

  const iterator: AsyncIterableIterator<T> = {
    next: () => source.next().catch(unlessLeft),
    return() {
      left = true;
      interrupt();
      return source.return();
    },
    [Symbol.asyncIterator]: () => iterator,
  };
  return iterator;
}
