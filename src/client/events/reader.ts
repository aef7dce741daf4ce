import type { EventSourceMessage } from 'eventsource-parser';
import { splitLines, tooLong } from '../../message/lines.js';
import { MAX_DELAY } from '../../support/check.js';
import { eventSourceParser } from '../../support/on-demand.js';

export interface ServerSentEvent {
  /** `'message'` if the event names none. */
  readonly type: string;
  readonly data: string;
  /** The last ID that the server has given, with this event or before it. */
  readonly id: string | undefined;
}

/** Reads one `text/event-stream` body after another, and keeps what they say about the next connection. */
export class EventReader {
  lastId: string | undefined;
  /** The wait that the server has asked for. */
  retry: number | undefined;
  readonly #limit: number;

  constructor(limit: number, lastId: string | undefined) {
    this.#limit = limit;
    this.lastId = lastId;
  }

  /** An event that the end of the body cuts short is dropped, and its ID with it. */
  async *read(chunks: AsyncIterable<Buffer>): AsyncGenerator<ServerSentEvent, void> {
    const parsed: EventSourceMessage[] = [];
    const parser = eventSourceParser().createParser({
      onEvent: (message) => parsed.push(message),
      onRetry: (retry) => (this.retry = Math.min(retry, MAX_DELAY)),
    });
    let dataBytes = 0;
    for await (const line of splitLines(asUtf8(chunks), this.#limit)) {
      if (line !== '') {
        if (line.startsWith('data')) dataBytes += Buffer.byteLength(line);
        if (dataBytes > this.#limit) throw tooLong('An event', this.#limit);
        parser.feed(`${line}\n`);
        continue;
      }
      // The parser forgets an ID that comes with no data. An empty line of data makes it report that too.
      parser.feed('data:\n\n');
      const { event: type = 'message', data, id = this.lastId } = parsed.pop()!;
      this.lastId = id === '' ? undefined : id;
      dataBytes = 0;
      if (data !== '') yield { type, data: data.slice(0, -1), id: this.lastId };
    }
  }
}

/** The HTML Standard allows no other charset, whatever the response declares. */
async function* asUtf8(chunks: AsyncIterable<Buffer>): AsyncGenerator<string, void> {
  const decoder = new TextDecoder();
  for await (const chunk of chunks) yield decoder.decode(chunk, { stream: true });
}
