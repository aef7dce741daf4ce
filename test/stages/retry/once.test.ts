import { createServer } from 'node:net';
import { expect, it } from 'vitest';
import { ConnectError, NetworkError } from '../../../src/index.js';
import { burst, deadUrl, failureOf, listen, newClient, newServer } from '../../support/fixtures.js';
import { ADA, basicGuard, ntlmGuard } from '../auth/guards.js';

const retry = { maxDelay: 1 };

it("does not repeat a POST for the error of an interceptor's own call", async () => {
  const [server, audit, dead] = [await newServer({ fallback: {} }), newClient({ retry: false }), await deadUrl()];
  const networkInterceptors = [(request, next) => next(request).then(() => audit.post(dead))];
  const error = await failureOf(newClient({ networkInterceptors, retry }).post(server.url));
  expect([server.requests.length, error.code, error.requestSent]).toEqual([1, 'ERR_CONNECT', true]);
});

it('does not start NTLM again for such an error', async () => {
  const server = await newServer({ fallback: ntlmGuard() });
  let orders = 0;
  async function failing(request, next) {
    const response = await next(request);
    if (response.ok && ++orders) throw new NetworkError('elsewhere');
    return response;
  }
  await failureOf(newClient({ auth: ADA, networkInterceptors: [failing], retry }).post(server.url, { body: 'a' }));
  expect(orders).toBe(1);
});

it('does not repeat a POST that a transport has seen', async () => {
  let seen = 0;
  const transport = { send: () => Promise.reject(new ConnectError(`try ${++seen}`)) };
  const client = newClient({ transport, retry });
  await expect(client.post('http://a.test/')).rejects.toThrow('try 1');
  await expect(client.get('http://a.test/')).rejects.toThrow('try 4');
});

it('repeats a POST that was only challenged before it failed to connect', async () => {
  const server = await newServer({ fallback: basicGuard() });
  let dials = 0;
  const connector = { connect: (_, dial) => (++dials === 2 ? Promise.reject(new Error('down')) : dial()) };
  const response = await newClient({ auth: ADA, connector, keepAlive: false, retry }).post(server.url);
  expect([response.status, dials]).toEqual([200, 4]);
});

it.each([
  [
    'in a row',
    async (post) => {
      for (let count = 0; count < 8; count++) await post();
    },
  ],
  ['at once', (post) => burst(8, post)],
])('loses one POST of eight %s to a server that hangs up after each response', async (_how, run) => {
  const server = createServer((socket) =>
    socket.once('data', () => socket.once('data', () => socket.destroy()).write('HTTP/1.1 204 OK\r\n\r\n')),
  );
  const client = newClient({ baseUrl: `http://127.0.0.1:${await listen(server)}`, pool: { maxPerRoute: 1 } });
  const outcomes = [];
  await run(() =>
    client.post('/').then(
      ({ status }) => outcomes.push(status),
      ({ code }) => outcomes.push(code),
    ),
  );
  expect(outcomes).toEqual([204, 'ERR_NETWORK', 204, 204, 204, 204, 204, 204]);
});
