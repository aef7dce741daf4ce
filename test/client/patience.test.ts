import { once } from 'node:events';
import { get } from 'node:http';
import { expect, it } from 'vitest';
import { dispatcher, httpAgent } from '../../src/adapters/index.js';
import { failureOf, newClient, newServer } from '../support/fixtures.js';
import { collectAll } from '../support/iteration.js';

it('waits past the default read timeout for events, fetch and the adapters', async () => {
  const reply = { delay: 62_000, headers: { 'Content-Type': 'text/event-stream' }, body: 'data: a\n\n' };
  const { url } = await newServer({ fallback: reply });
  const client = newClient({ timeout: { connect: 5000 } });
  const outcomes = await Promise.all([
    failureOf(client.get(url)).then(({ phase }) => phase),
    collectAll(client.events(url), 1).then(([{ data }]) => data),
    client.fetch(url).then(({ status }) => status),
    fetch(url, { dispatcher: dispatcher(client) }).then(({ status }) => status),
    once(get(url, { agent: httpAgent(client) }), 'response').then(([response]) => response.resume().statusCode),
  ]);
  expect(outcomes).toEqual(['read', 'a', 200, 200, 200]);
});
