// Installs the package outside the checkout, from the given tarball and from git, and uses every entry point.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { nginx } from '../test/interop/servers/nginx.js';

// As .mts this loads by import, and as .cts by require.
const PROGRAM = `
import { HttpClient, type HttpResponse } from 'hawser';
import { httpCache } from 'hawser/cache';
import { mockTransport } from 'hawser/testing';
import { SyncClient, WorkerPool } from 'hawser/workers';
import { decodeResponse, encodeResponse } from 'hawser/xmlrpc';

async function main(url: string, ca: string): Promise<void> {
  const options = { tls: { ca }, cookies: true, proxy: false } as const;
  await using client = new HttpClient(options);
  await using workers = new WorkerPool(client, { threads: 1 });
  using blocking = new SyncClient(options);
  const responses: HttpResponse[] = [
    await client.get(url, { cache: httpCache() }),
    await workers.request(url),
    blocking.get(url),
    await new HttpClient({ transport: mockTransport(() => ({})) }).get(url),
  ];
  // @ts-expect-error: shows that the types have resolved to more than any.
  responses[0].nonsense?.();
  console.log(String(decodeResponse(encodeResponse(responses.map(({ status }) => status)))));
}
void main(process.argv[2], process.argv[3]);
`;

const server = await nginx.start();
const url = `${server.https}/small.json`;
for (const source of [resolve(process.argv[2]), `git+${pathToFileURL('.').href}`]) {
  const cwd = mkdtempSync(join(tmpdir(), 'hawser-install-'));
  const run = (program, ...args) =>
    execFileSync(program, args, {
      cwd,
      encoding: 'utf8',
      stdio: ['ignore', 'pipe', 'inherit'],
      timeout: 600_000,
    }).trim();
  try {
    writeFileSync(join(cwd, 'package.json'), '{}');
    run('npm', 'install', '--no-audit', '--no-fund', source);
    for (const name of ['main.mts', 'main.cts']) writeFileSync(join(cwd, name), PROGRAM);
    const flags = '--strict --module nodenext --target es2022 --lib es2023,esnext.disposable --types node';
    execFileSync(resolve('node_modules/.bin/tsc'), [...flags.split(' '), 'main.mts', 'main.cts'], {
      cwd,
      stdio: 'inherit',
    });
    for (const name of ['main.mjs', 'main.cjs'])
      assert.equal(run(process.execPath, name, url, server.ca), '200,200,200,200');
    assert.match(run('node_modules/.bin/hawser', url, '--cacert', server.caFile, '--noproxy', '*'), /^\{"items"/);
    console.log(
      `Installed from ${source.startsWith('git') ? 'git' : 'the tarball'}: import, require, types and the command work`,
    );
  } finally {
    rmSync(cwd, { recursive: true });
  }
}
