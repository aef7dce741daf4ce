import { expect, it, vi } from 'vitest';
import { curl } from '../cli/curl.js';
import { hawser } from '../cli/run.js';
import { apache } from './servers/apache.js';
import { PASSWORD, USER } from './servers/process.js';
import { squidDigest } from './servers/proxies.js';
import { python, supervisor } from './servers/rpc.js';
import { withServers } from './with-servers.js';

withServers('the command', { apache, python, squidDigest, supervisor }, (started) => {
  it.each([
    ['digest', '--digest', '--proxy-digest'],
    ['basic', '--anyauth', '--proxy-anyauth'],
  ])("gets past squid and Apache's %s as curl does, with %s and %s", async (scheme, ...flags) => {
    const user = `${USER}:${PASSWORD}`;
    const proxy = ['-p', '-x', started.squidDigest.url, '-U', user];
    const args = [`${started.apache.url}/${scheme}/ok`, '-u', user, ...proxy, ...flags];
    expect([await hawser(args), await curl(args)]).toMatchObject(Array(2).fill({ status: 0, out: scheme }));
  });

  it.each([
    ['basic', USER],
    ['digest', USER],
    ['ntlm', `EXAMPLE\\${USER}`],
  ])("answers Apache's %s challenge", async (scheme, user) => {
    expect(await hawser([`${started.apache.url}/${scheme}/ok`, '-u', `${user}:${PASSWORD}`])).toMatchObject({
      status: 0,
      out: scheme,
    });
  });

  it('calls Python', async () => {
    const rpc = (...args) => hawser(['rpc', started.python.url, ...args]);
    expect((await rpc('kind', '2.0')).out).toBe('"float"\n');
    expect((await rpc('echo({a=[1,[2,3],4],b=20})', '--filter', '[a=]', '--format', 'func')).out).toBe('1 [2,3] 4\n');
    expect((await rpc('--list')).out).toMatch(/^add\necho\n/);
    expect(await rpc('fail')).toMatchObject({ status: 110, out: '', err: 'hawser: fault 42: no luck\n' });
  });

  it("keeps the colour codes in Supervisor's log from the terminal", async () => {
    const args = [
      'rpc',
      'localhost/RPC2',
      '--unix-socket',
      `${started.supervisor.dir}/rpc.sock`,
      'supervisor.readProcessStdoutLog(colours, 0, 0)',
    ];
    await vi.waitFor(
      async () =>
        expect((await hawser(args, { terminal: true, env: { NO_COLOR: '1' } })).out).toBe(
          '"\\u001b[31mred\\u001b[0m"\n',
        ),
      { timeout: 15_000 },
    );
    expect(
      (
        await hawser([
          'rpc',
          started.supervisor.url,
          '-u',
          `${USER}:${PASSWORD}`,
          'supervisor.getState',
          '--filter',
          '[statename]',
        ])
      ).out,
    ).toBe('"RUNNING"\n');
  });
});
