import fc from 'fast-check';

const numRuns = Number(process.env.PROPERTY_RUNS ?? 300);
const seed = Number(process.env.PROPERTY_SEED ?? 1);

/** Checks a seeded property. `cost` divides the number of runs, for properties that use sockets or processes. */
export function holds(property, cost = 1) {
  return fc.assert(property, { seed, numRuns: Math.ceil(numRuns / cost) });
}

export function sample(arbitrary) {
  return fc.sample(arbitrary, { seed, numRuns });
}

/** Text made of these pieces and of anything else, which gets further into a parser than noise does. */
export function soupOf(...pieces) {
  const piece = fc.oneof(
    { arbitrary: fc.constantFrom(...pieces), weight: 9 },
    { arbitrary: fc.string({ maxLength: 3 }), weight: 1 },
  );
  return fc.array(piece, { maxLength: 40, size: 'max' }).map((parts) => parts.join(''));
}

/** Valid text with a few slices replaced. */
export function damaged(valid, debris) {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(4), debris), { maxLength: 3 });
  return fc.tuple(valid, edits).map(([text, changes]) =>
    changes.reduce((soFar, [place, length, insert]) => {
      const at = place % (soFar.length + 1);
      return soFar.slice(0, at) + insert + soFar.slice(at + length);
    }, text),
  );
}
