import { execFile } from 'node:child_process';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { promisify } from 'node:util';
import { expect, it, vi } from 'vitest';
import { mockTransport } from '../../src/testing/index.js';
import { ADA, basicGuard } from '../stages/auth/guards.js';
import { afterTest } from '../support/cleanup.js';
import { newClient, newServer } from '../support/fixtures.js';
import { ROOT } from '../support/script.js';

it('publishes each step of a call', async () => {
  const events = [];
  for (const name of [
    'attempt:start',
    'attempt:end',
    'retry',
    'redirect',
    'challenge',
    'lease:acquire',
    'lease:release',
    'connection:open',
    'connection:close',
  ]) {
    const listener = () => events.push(name);
    subscribe(`hawser:${name}`, listener);
    afterTest(() => unsubscribe(`hawser:${name}`, listener));
  }
  const server = (await newServer({ fallback: basicGuard() })).enqueue(
    { status: 503 },
    { status: 302, headers: { Location: '/b' } },
  );
  const client = newClient({ auth: ADA, retry: { maxDelay: 0 } });
  await client.get(server.url);
  await client.close();
  const attempt = ['attempt:start', 'lease:acquire', 'lease:release', 'attempt:end'];
  const first = attempt.toSpliced(1, 0, 'connection:open');
  await vi.waitFor(() =>
    expect(events).toEqual([
      ...first,
      'retry',
      ...attempt,
      'redirect',
      ...attempt,
      'challenge',
      ...attempt,
      'connection:close',
    ]),
  );
});

it.each([false, true])('prints the wire under NODE_DEBUG, masked (HTTP/2: %s)', async (http2) => {
  const { url } = await newServer({ http2, fallback: { headers: { 'Set-Cookie': 'a=hunter2' } } });
  const script = `import { HttpClient } from 'hawser';
    await new HttpClient({ auth: { token: 'hunter2' }, http2: ${http2} && 'prior-knowledge' }).get('${url}/a?key=hunter2');`;
  const { stderr } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', script], {
    cwd: ROOT,
    env: { ...process.env, NODE_DEBUG: 'hawser' },
  });
  expect(stderr).toMatch(/> GET \/a\?key=\*\*\*.*> authorization: Bearer \*\*\*.*< set-cookie: \*\*\*/is);
  expect(stderr).not.toContain('hunter2');
});

it('runs redirects, authentication and cookies above a mock transport', async () => {
  const guard = basicGuard();
  const transport = mockTransport((request) => {
    if (request.target.path === '/a')
      return new Response(null, { status: 307, headers: { Location: '/b', 'Set-Cookie': 'a=1' } });
    return guard(request).status
      ? guard(request)
      : { json: [request.headers.get('cookie'), String(request.body.bytes)] };
  });
  expect(
    (await newClient({ transport, auth: ADA }).post('http://a.test/a', { body: new Blob(['abc']) })).json(),
  ).toEqual(['a=1', 'abc']);
});

it("rejects a ScriptedServer's close with what a script threw", async () => {
  const server = await newServer({ fallback: () => expect.unreachable('unexpected') });
  expect((await newClient().get(server.url)).status).toBe(500);
  await expect(server.close()).rejects.toThrow('unexpected');
});
