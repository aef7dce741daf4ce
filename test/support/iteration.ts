/** `Array.fromAsync`, which Node 20 lacks. It leaves the loop after `count` items. */
export async function collectAll(items, count = Infinity) {
  const all = [];
  for await (const item of items) if (all.push(item) === count) break;
  return all;
}
