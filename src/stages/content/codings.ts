import type { Transform } from 'node:stream';
import type * as Zlib from 'node:zlib';
import { LimitError } from '../../message/errors.js';
import { type HttpHeaders, tokenList } from '../../message/headers.js';

/** Each layer can multiply the size by a thousand or more, and no honest server stacks this many. */
const MAX_LAYERS = 5;
const HAS_ZSTD = process.versions.zstd !== undefined;

export const ACCEPT_ENCODING = HAS_ZSTD ? 'gzip, deflate, br, zstd' : 'gzip, deflate, br';

export type Coding = 'gzip' | 'deflate' | 'br' | 'zstd';

export interface Decoder {
  sync(input: Buffer, options: { maxOutputLength: number }): Buffer;
  stream(): Transform;
}

/** The codings to undo, outermost first. None if any is unknown: such a body is passed on as it came. */
export function codingsOf(headers: HttpHeaders): Coding[] {
  const applied = [...tokenList(headers.get('content-encoding')), ...tokenList(headers.get('transfer-encoding'))]
    .filter((coding) => coding !== 'identity' && coding !== 'chunked')
    .map((coding) => (coding === 'x-gzip' ? 'gzip' : coding));
  if (applied.length > MAX_LAYERS) {
    throw new LimitError(`The body has ${applied.length} layers of compression; the most is ${MAX_LAYERS}`, {
      requestSent: true,
    });
  }
  return applied.every(isKnown) ? applied.reverse() : [];
}

function isKnown(coding: string): coding is Coding {
  return coding === 'gzip' || coding === 'deflate' || coding === 'br' || (coding === 'zstd' && HAS_ZSTD);
}

export function zlib(): typeof Zlib {
  return process.getBuiltinModule('node:zlib');
}

/** `start` is the body's first two bytes or more. */
export function decoderFor(coding: Coding, start: Buffer): Decoder {
  const z = zlib() as typeof Zlib & { zstdDecompressSync: Decoder['sync']; createZstdDecompress: Decoder['stream'] };
  switch (coding) {
    case 'gzip':
      return { sync: z.gunzipSync, stream: z.createGunzip };
    case 'br':
      return { sync: z.brotliDecompressSync, stream: z.createBrotliDecompress };
    case 'zstd':
      return { sync: z.zstdDecompressSync, stream: z.createZstdDecompress };
    case 'deflate':
      // The standard says zlib's format, but IIS and others leave its header out.
      return hasZlibHeader(start)
        ? { sync: z.inflateSync, stream: z.createInflate }
        : { sync: z.inflateRawSync, stream: z.createInflateRaw };
  }
}

/** RFC 1950 section 2.2. */
function hasZlibHeader(start: Buffer): boolean {
  return start.length >= 2 && (start[0]! & 0x8f) === 0x08 && start.readUInt16BE(0) % 31 === 0;
}
