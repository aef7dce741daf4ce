import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { setImmediate as turn } from 'node:timers/promises';
import { describe, expect, it, vi } from 'vitest';
import { listen, newClient } from '../../support/fixtures.js';

const cases = JSON.parse(readFileSync(new URL('cases.json', import.meta.url), 'utf8'));

/** Answers `/?cuts=3,7` with the case's bytes cut there, each piece in a read of its own. */
async function serve({ wire, close }) {
  const bytes = Buffer.from(wire, 'latin1');
  const state = { written: Promise.resolve() };
  const port = await listen(
    createServer({ noDelay: true }, (socket) => {
      socket.on('data', (request) => {
        const cuts = /cuts=([\d,]*)/.exec(request)[1].split(',').filter(Boolean).map(Number);
        state.written = (async () => {
          for (const [index, end] of [...cuts, bytes.length].entries()) {
            socket.write(bytes.subarray(cuts[index - 1] ?? 0, end));
            for (let turns = 0; turns < 3; turns++) await turn();
          }
          if (close) socket.end();
        })();
      });
    }),
  );
  return { url: `http://127.0.0.1:${port}/`, state };
}

describe.each(cases)('$name', (example) => {
  const everyByte = Array.from({ length: example.wire.length - 1 }, (_, index) => index + 1);

  it.each([
    ['whole', [[]]],
    ['byte by byte', [everyByte]],
    ['cut in two at every byte', everyByte.map((cut) => [cut])],
  ])('%s', async (_title, splits) => {
    const { url, state } = await serve(example);
    const client = newClient({ retry: false });
    for (const cuts of splits) {
      const outcome = await client.request(`${url}?cuts=${cuts}`, { method: example.method }).then(
        (response) => ({
          status: response.status,
          text: response.text(),
          headers:
            example.expect.headers &&
            Object.fromEntries(Object.keys(example.expect.headers).map((name) => [name, response.headers.get(name)])),
        }),
        (error) => ({ error: error.name }),
      );
      expect(outcome, `cut at ${cuts}`).toEqual(example.expect);
      await state.written;
      if (example.reusable !== undefined) {
        await vi.waitFor(() => expect(client.pool.stats().idle).toBe(example.reusable ? 1 : 0), { interval: 1 });
      }
      client.pool.closeIdle();
    }
  });
});
