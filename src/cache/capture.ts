import { Collector } from '../message/collector.js';
import { type AnyResponse, HttpResponse } from '../message/response.js';
import { streamOf } from '../message/streams.js';

/** Passes a response on at once, and calls `onEnd` once: with its body, or with none if that broke or is too large. */
export function capture(response: AnyResponse, limit: number, onEnd: (body: Buffer | undefined) => void): AnyResponse {
  if (response instanceof HttpResponse) {
    onEnd(!response.unfinished && response.bytes().length <= limit ? response.bytes() : undefined);
    return response;
  }
  if (Number(response.headers.get('content-length')) > limit) {
    onEnd(undefined);
    return response;
  }
  const source = response.body;
  let copy: Collector | undefined = new Collector();
  const end = (whole: boolean): void => {
    if (copy) onEnd(whole ? copy.bytes() : undefined);
    copy = undefined;
  };
  async function* pass(): AsyncGenerator<Buffer> {
    for await (const chunk of source as AsyncIterable<Buffer>) {
      if (copy && copy.length + chunk.length > limit) end(false);
      copy?.append(chunk);
      yield chunk;
    }
    end(true);
  }
  const body = streamOf(pass()).once('close', () => (source.destroy(), end(false)));
  source.on('error', (error) => body.destroy(error));
  return response.with({ body });
}
