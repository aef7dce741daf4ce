import type { RequestOptions } from '../client/options.js';
import { type BodyFlags, bodyOf, queryOf } from './body.js';
import { type ConnectionFlags, headersOf, withClient, withScheme } from './connection.js';
import { reportFailure, usageError } from './exit.js';
import { HeadDump } from './head-dump.js';
import { readInput } from './input.js';
import type { Output } from './save.js';
import { type OutputFlags, Transfer } from './transfer.js';
import { writeOut } from './write-out.js';

export interface RequestFlags extends ConnectionFlags, BodyFlags, OutputFlags {
  url?: string[];
  request?: string;
  head?: boolean;
  get?: boolean;
  range?: string;
  pathAsIs?: boolean;
  dumpHeader?: string;
  outputs: readonly Output[];
}

/** As in curl, a URL that fails does not stop the others, and the exit status is the last one's. */
export async function requestCommand(
  words: readonly string[],
  flags: RequestFlags,
  signal: AbortSignal,
): Promise<void> {
  const hasMethod = words.length + (flags.url?.length ?? 0) > 1 && /^[A-Za-z-]+$/.test(words[0] ?? '');
  const urls = inOrderGiven([...words.slice(hasMethod ? 1 : 0), ...(flags.url ?? [])]).map(withScheme);
  const outputs = flags.outputs
    .slice(-urls.length)
    .map((each) => (each !== 'remote' && each.path === '-' ? undefined : each));
  if (flags.continueAt && !outputs.some(Boolean)) throw usageError('--continue-at needs --output or --remote-name');
  if (flags.continueAt && flags.remoteHeaderName)
    throw usageError('Give --continue-at or --remote-header-name, not both');

  const options = await optionsOf(flags, hasMethod ? words[0]!.toUpperCase() : flags.request, signal);
  const format = flags.writeOut?.startsWith('@')
    ? String(await readInput(flags.writeOut.slice(1), signal))
    : flags.writeOut;
  const dump = flags.dumpHeader === undefined ? undefined : await HeadDump.open(flags.dumpHeader);

  await withClient(urls[0]!, flags, signal, async (destinationOf) => {
    for (const [index, url] of urls.entries()) {
      const transfer = new Transfer(url, outputs[index], flags, dump);
      let failure: unknown;
      try {
        await transfer.run(destinationOf(url), options);
      } catch (error) {
        signal.throwIfAborted();
        failure = error;
      }
      process.exitCode = failure === undefined ? 0 : reportFailure(failure);
      if (format !== undefined) await writeOut(format, transfer, { index, failure, status: process.exitCode });
    }
  });
}

/** The parser keeps plain words and `--url` apart. */
function inOrderGiven(urls: readonly string[]): string[] {
  const given: (string | undefined)[] = process.argv.map((argument) => argument.replace(/^--url=/, ''));
  const placed = urls.map((url) => {
    const place = given.indexOf(url, 2);
    given[place] = undefined;
    return { url, place };
  });
  return placed.sort((a, b) => a.place - b.place).map(({ url }) => url);
}

async function optionsOf(
  flags: RequestFlags,
  method: string | undefined,
  signal: AbortSignal,
): Promise<RequestOptions> {
  const { get, head, range, pathAsIs } = flags;
  const inQuery = get && flags.data.length > 0;
  const content = await bodyOf(inQuery ? { ...flags, data: [] } : flags, signal);
  const named = headersOf(flags).map(([name]) => name.toLowerCase());
  const headers = { ...content?.headers, ...(range !== undefined && { Range: `bytes=${checkRange(range)}` }) };
  return {
    method: method ?? (head ? 'HEAD' : content?.method),
    body: content?.body,
    query: inQuery ? await queryOf(flags.data, signal) : undefined,
    headers: Object.entries(headers).filter(([name]) => !named.includes(name.toLowerCase())),
    pathAsIs,
  };
}

/** As in curl, a number alone means from there on. */
function checkRange(range: string): string {
  if (/^\d+$/.test(range)) return `${range}-`;
  if (range.split(',').every((each) => /^(\d+-\d*|-\d+)$/.test(each))) return range;
  throw usageError('A range must be given as 0-499, 500- or -500');
}
