import type { HttpClient } from '../client/client.js';
import type { RequestOptions } from '../client/options.js';
import { statusError } from '../client/run.js';
import type { ResponseHead } from '../message/response.js';
import { type BodyFlags, bodyOf } from './body.js';
import { type ConnectionFlags, headersOf, withClient, withScheme } from './connection.js';
import { usageError, warn } from './exit.js';
import { drawTimings, ProgressBar } from './progress.js';
import { showBody, showHead } from './show.js';

export interface RequestFlags extends ConnectionFlags, BodyFlags {
  request?: string;
  head?: boolean;
  output?: string;
  continueAt?: '-';
  include?: boolean;
  fail?: boolean;
  silent?: boolean;
  timings?: boolean;
}

export async function requestCommand(
  words: readonly string[],
  flags: RequestFlags,
  signal: AbortSignal,
): Promise<void> {
  if (words.length > 2 || (words.length === 2 && !/^[A-Za-z-]+$/.test(words[0]!)))
    throw usageError('Give one URL, with an optional METHOD before it');
  const file = flags.output === '-' ? undefined : flags.output;
  if (flags.continueAt && file === undefined) throw usageError('--continue-at needs --output');
  const url = withScheme(words.at(-1)!);
  const content = await bodyOf(flags, signal);
  const method =
    (words.length === 2 ? words[0]!.toUpperCase() : flags.request) ?? (flags.head ? 'HEAD' : content?.method);

  const showsBars = process.stderr.isTTY && !flags.silent;
  const [up, down] = [new ProgressBar(false), new ProgressBar(file !== undefined)];
  const named = headersOf(flags).map(([name]) => name.toLowerCase());
  const options: RequestOptions = {
    method,
    body: content?.body,
    headers: Object.entries(content?.headers ?? {}).filter(([name]) => !named.includes(name.toLowerCase())),
    onUploadProgress: showsBars ? up.update : undefined,
    // A bar would be drawn into the middle of a body that goes to the same terminal.
    onDownloadProgress:
      showsBars && (file !== undefined || !process.stdout.isTTY)
        ? (progress) => (up.end(), down.update(progress))
        : undefined,
  };
  const onHead = async (head: ResponseHead): Promise<void> => {
    up.end();
    if (head.hint !== undefined && !flags.silent) warn(head.hint);
    if (flags.include || method === 'HEAD') await showHead(head);
  };

  async function print(client: HttpClient): Promise<ResponseHead> {
    const response = await client.stream(url, options);
    if (flags.fail && response.status >= 400) throw await statusError(response);
    await onHead(response);
    await showBody(response);
    return response;
  }

  await withClient(url, flags, signal, async (client) => {
    const transfer =
      file === undefined ? print(client) : client.download(url, file, { ...options, resume: flags.continueAt === '-' });
    const head = await transfer.finally(() => (up.end(), down.end()));
    if (file !== undefined) await onHead(head);
    if (flags.timings) process.stderr.write(drawTimings(head.timings));
  });
}
