// RFC 1952. zlib's own reader cannot tell a missing trailer, which servers send, from data that was cut.
import { cutShort, ENGINE_OPTIONS, run, zlib } from './engine.js';
import type { CodedInput } from './input.js';

const MAGIC = Buffer.from([0x1f, 0x8b]);
const DEFLATE = 8;
const FLAG = { headerCrc: 2, extra: 4, name: 8, comment: 16 };

export async function* gunzip(input: CodedInput): AsyncGenerator<Buffer> {
  do {
    await skipHeader(input);
    const trailer = Buffer.alloc(8);
    let [checksum, size] = [0, 0];
    for await (const chunk of run(zlib().createInflateRaw(ENGINE_OPTIONS), input)) {
      checksum = zlib().crc32(chunk, checksum);
      size += chunk.length;
      yield chunk;
    }
    trailer.writeUInt32LE(checksum);
    trailer.writeUInt32LE(size % 2 ** 32, 4);
    if (!isStartOf(trailer, await input.take(trailer.length))) throw new Error('incorrect data check');
  } while (await startsWith(input, MAGIC));
}

function isStartOf(whole: Buffer, start: Buffer): boolean {
  return start.equals(whole.subarray(0, start.length));
}

/** Half of the magic number is a member that was cut. Anything else is junk, as from a script's stray newline. */
async function startsWith(input: CodedInput, magic: Buffer): Promise<boolean> {
  const start = await input.peek(magic.length);
  return start.length > 0 && isStartOf(magic, start);
}

async function skipHeader(input: CodedInput): Promise<void> {
  async function exactly(count: number): Promise<Buffer> {
    const bytes = await input.take(count);
    if (bytes.length < count) throw cutShort();
    return bytes;
  }

  if (!(await startsWith(input, MAGIC))) throw new Error('incorrect header check');
  const [, , method, flags = 0] = await exactly(10);
  if (method !== DEFLATE) throw new Error('unknown compression method');
  if (flags & FLAG.extra) await exactly((await exactly(2)).readUInt16LE());
  if (flags & FLAG.name) await skipText(input);
  if (flags & FLAG.comment) await skipText(input);
  if (flags & FLAG.headerCrc) await exactly(2);
}

async function skipText(input: CodedInput): Promise<void> {
  for (let chunk; (chunk = await input.next());) {
    const end = chunk.indexOf(0);
    if (end >= 0) return input.giveBack(chunk.subarray(end + 1));
  }
  throw cutShort();
}
