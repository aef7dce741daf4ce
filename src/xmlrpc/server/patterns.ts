import { isRegExp } from '../../support/kinds.js';

export type Pattern = (name: string) => boolean;

/** A regular expression can take time out of all proportion to a name that a caller has made long. */
const LONGEST_FOR_REGEXP = 256;

export function toPattern(pattern: string | RegExp): Pattern {
  if (isRegExp(pattern)) return (name) => name.length <= LONGEST_FOR_REGEXP && name.search(pattern) >= 0;
  const middle = pattern.split('*');
  const [first, last] = [middle.shift()!, middle.pop()!];
  // Taking the earliest place for each part never loses a match, so nothing is tried twice.
  return (name) => {
    if (!name.startsWith(first)) return false;
    let position = first.length;
    for (const part of middle) {
      const found = name.indexOf(part, position);
      if (found < 0) return false;
      position = found + part.length;
    }
    return name.length - last.length >= position && name.endsWith(last);
  };
}
