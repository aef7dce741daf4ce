const ids = new WeakMap<object, number>();
let lastId = 0;

/** A number that stands for an object or a function in a string key. It is 0 for none. */
export function objectId(value: object | undefined): number {
  if (value === undefined) return 0;
  if (!ids.has(value)) ids.set(value, ++lastId);
  return ids.get(value)!;
}
