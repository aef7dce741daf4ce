// RFC 7541 appendix B. The code is canonical, so the length of each symbol's code is all that there is to know.
import { Violation } from '../errors.js';

// prettier-ignore
const CODE_LENGTHS = [
  13, 23, 28, 28, 28, 28, 28, 28, 28, 24, 30, 28, 28, 30, 28, 28, 28, 28, 28, 28, 28, 28, 30, 28, 28, 28, 28, 28, 28, 28, 28, 28,
  6, 10, 10, 12, 13, 6, 8, 11, 10, 10, 8, 11, 8, 6, 6, 6, 5, 5, 5, 6, 6, 6, 6, 6, 6, 6, 7, 8, 15, 6, 12, 10,
  13, 6, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 8, 7, 8, 13, 19, 13, 14, 6,
  15, 5, 6, 5, 6, 5, 6, 6, 6, 5, 7, 7, 6, 6, 6, 5, 6, 7, 6, 5, 5, 6, 7, 7, 7, 7, 7, 15, 11, 14, 13, 28,
  20, 22, 20, 20, 22, 22, 22, 23, 22, 23, 23, 23, 23, 23, 24, 23, 24, 24, 22, 23, 24, 23, 23, 23, 23, 21, 22, 23, 22, 23, 23, 24,
  22, 21, 20, 22, 22, 23, 23, 21, 23, 22, 22, 24, 21, 22, 23, 23, 21, 21, 22, 21, 23, 22, 23, 23, 20, 22, 22, 22, 23, 22, 22, 23,
  26, 26, 20, 19, 22, 23, 22, 25, 26, 26, 26, 27, 27, 26, 24, 25, 19, 21, 26, 27, 27, 26, 27, 24, 21, 21, 26, 26, 28, 27, 27, 27,
  20, 24, 20, 21, 22, 21, 21, 23, 22, 22, 25, 25, 24, 24, 26, 23, 26, 27, 26, 26, 27, 27, 27, 27, 27, 28, 27, 27, 27, 27, 27, 26,
  30,
];
const END_OF_STRING = 256;
const LONGEST_PADDING = 7;

/** The two branches of each inner node: another node, or the complement of a symbol. The root is node 0. */
const tree = buildTree();

function buildTree(): Int16Array {
  const branches = new Int16Array(2 * END_OF_STRING);
  const symbols = [...CODE_LENGTHS.keys()].sort((a, b) => CODE_LENGTHS[a]! - CODE_LENGTHS[b]!);
  let [code, length, nodes] = [-1, 0, 0];
  for (const symbol of symbols) {
    code = (code + 1) << (CODE_LENGTHS[symbol]! - length);
    length = CODE_LENGTHS[symbol]!;
    let node = 0;
    for (let bit = length - 1; bit > 0; bit--) {
      const branch = 2 * node + ((code >> bit) & 1);
      if (branches[branch] === 0) branches[branch] = ++nodes;
      node = branches[branch]!;
    }
    branches[2 * node + (code & 1)] = ~symbol;
  }
  return branches;
}

/** A string may end only after a few 1 bits (section 5.2). */
const mayEndAt = new Uint8Array(END_OF_STRING);
for (let node = 0, bits = 0; bits <= LONGEST_PADDING; bits++) {
  mayEndAt[node] = 1;
  node = tree[2 * node + 1]!;
}

// What one byte does at one node, worked out when it is first met. From the lowest byte up: the first symbol, the next
// node, the second symbol, and how many symbols there are.
const steps = new Int32Array(END_OF_STRING * 256);
const KNOWN = 1 << 26;

function stepFor(index: number): number {
  let [node, count, symbols] = [index >> 8, 0, 0];
  for (let bit = 7; bit >= 0; bit--) {
    node = tree[2 * node + ((index >> bit) & 1)]!;
    if (node >= 0) continue;
    if (~node === END_OF_STRING) throw malformedString();
    symbols |= ~node << (16 * count++);
    node = 0;
  }
  const step = KNOWN | (count << 24) | symbols | (node << 8);
  steps[index] = step;
  return step;
}

/** Writes to `output` from `at`, and gives the end of what it wrote. That needs room for twice the input, and 2 more. */
export function decodeHuffman(input: Buffer, start: number, end: number, output: Buffer, at: number): number {
  let row = 0;
  for (let position = start; position < end; position++) {
    const index = row | input[position]!;
    const step = steps[index]! || stepFor(index);
    output[at] = step;
    output[at + 1] = step >> 16;
    at += (step >> 24) & 3;
    row = step & 0xff00;
  }
  if (mayEndAt[row >> 8] === 0) throw malformedString();
  return at;
}

function malformedString(): Violation {
  return new Violation("a header's Huffman code is malformed", 'COMPRESSION_ERROR');
}
