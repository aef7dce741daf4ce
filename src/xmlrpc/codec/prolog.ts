import { Problem } from './errors.js';
import type { Scanner } from './scanner.js';

const ROOT = /^<(?:[\w.-]+:)?method(?:Call|Response)[\s/>]/;
const DOCTYPE = /^<!DOCTYPE\s+(?:[\w.-]+:)?method/;

const MAX_TAGS_OF_NOISE = 50_000;

/** Moves to the root element, past whatever PHP or a shell has printed before the document. */
export function skipProlog(scanner: Scanner, strict: boolean): void {
  const { bytes } = scanner;
  const ahead = (): string => bytes.toString('latin1', scanner.position, scanner.position + 80);
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) scanner.position = 3;
  if (strict) {
    if (/^\s+<\?xml\s/.test(ahead())) throw new Problem('white space comes before the declaration, and "strict" is on');
    return scanner.skipMisc();
  }
  const lastCommentEnd = bytes.lastIndexOf('-->', 64 * 1024);
  for (let tags = 0; tags < MAX_TAGS_OF_NOISE; tags++) {
    const start = bytes.indexOf(0x3c, scanner.position);
    if (start < 0) break;
    scanner.position = start;
    const text = ahead();
    if (ROOT.test(text)) return;
    if (text.startsWith('<!--') && start + 4 <= lastCommentEnd) scanner.position = bytes.indexOf('-->', start + 4);
    else if (DOCTYPE.test(text)) skipDoctype(scanner);
    scanner.position++;
  }
  scanner.position = 0;
  throw new Problem(bytes.length === 0 ? 'the document is empty' : 'there is no <methodResponse> or <methodCall>');
}

/** One that only names a DTD changes nothing. One that holds declarations could change what the document means. */
function skipDoctype(scanner: Scanner): void {
  const end = scanner.bytes.indexOf(0x3e, scanner.position);
  if (end < 0 || scanner.bytes.subarray(scanner.position, end).includes('['))
    throw new Problem('the document holds a DTD, which is never read');
  scanner.position = end;
}
