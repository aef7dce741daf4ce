import { WorkerPool } from 'hawser/workers';
import { expect, it } from 'vitest';
import { failureOf, newServer } from '../support/fixtures.js';
import { runScript } from '../support/script.js';
import { builtClient, closing } from './support.js';

const module = `data:text/javascript,${encodeURIComponent(`
  export const parse = (text) => JSON.parse(text);
  export const slow = (value) => new Promise((resolve) => setTimeout(resolve, 200, value));
  export function raise(kind) {
    if (kind === 'bare') throw Object.assign(Object.create(null), { method() {} });
    if (kind === 'message') throw Object.assign(new Error(), { message() {} });
    throw Object.defineProperty(new Error('odd'), 'field', { enumerable: true, get() { throw 1; } });
  }`)}`;

it('fails only the job whose result cannot be read', async () => {
  const printed = await runScript(`
    import { HttpClient } from 'hawser'; import { WorkerPool } from 'hawser/workers';
    const pool = new WorkerPool(new HttpClient(), { threads: 1, module: ${JSON.stringify(module)} });
    const nested = (depth) => pool.run('parse', '['.repeat(depth) + ']'.repeat(depth)).then(() => 'ok', (error) => error.code);
    console.log(...await Promise.all([pool.run('slow', 'kept'), ...[10, 3000, 5000, 8000, 10].map(nested)]), pool.stats().running);`);
  expect(printed).toMatch(/^kept ok .*ERR_WORKER.* ok 0$/);
});

it.each(['bare', 'message', 'getter'])('survives a thrown value that cannot cross (%s)', async (kind) => {
  const pool = closing(new WorkerPool(builtClient(), { threads: 1, module }));
  const neighbour = pool.run('slow', 'kept');
  expect([(await failureOf(pool.run('raise', kind))).message, await neighbour]).toEqual([
    'What was thrown cannot cross to another thread',
    'kept',
  ]);
});

it('gives a blocking call its own answer after another was interrupted', async () => {
  const { url } = await newServer({
    fallback: (request) => ({ body: request.url, delay: request.url === '/slow' ? 300 : 0 }),
  });
  const printed = await runScript(`
    import vm from 'node:vm'; import { SyncClient } from 'hawser/workers';
    const client = new SyncClient({ baseUrl: '${url}' });
    client.get('warm');
    try { vm.runInNewContext('for (;;) client.get("slow")', { client }, { timeout: 100 }); } catch {}
    await new Promise((resolve) => setTimeout(resolve, 400));
    console.log(client.get('a').text(), client.get('b').text());`);
  expect(printed).toBe('/a /b');
});
