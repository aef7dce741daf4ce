// Each line runs through the real curl and through our command, and the two must do the same.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { has } from '../interop/with-servers.js';
import { basicGuard, digestFields, digestGuard, ntlmGuard, readType3 } from '../stages/auth/guards.js';
import { testCertificates } from '../support/certificates.js';
import { temporaryFolder } from '../support/cleanup.js';
import { deadUrl, newServer, newTlsServer } from '../support/fixtures.js';
import { curl } from './curl.js';
import { hawser } from './run.js';

const NETRC = `# accounts\nmachine other.test login bob password no\nmacdef init\nmachine 127.0.0.1 login eve\n\nmachine 127.0.0.1\n  login ada password "open sesame"\n`;
const FILES = { '.netrc': NETRC, 'taken.txt': 'mine', 'query.txt': 'a=1\n', format: '%{http_code}' };
const USER = 'ada:open sesame';

/** Names who has answered, and how. The guards want more of a proof than curl gives, so real servers check those. */
function answerIn(header = '') {
  const message = Buffer.from(header.slice(5), 'base64');
  if (header.startsWith('NTLM') && message[8] === 3) return { body: `NTLM ${readType3(message).user}` };
  if (header.startsWith('Digest')) return { body: `Digest ${digestFields(header).username}` };
  if (header.startsWith('Basic')) return { body: 'The password went in clear' };
}

/** A server that is also a forwarding proxy. It answers most paths with what it was sent. */
function site() {
  const guards = { digest: digestGuard(), ntlm: ntlmGuard() };
  const proxyGuards = { digest: digestGuard({ proxy: true }), ntlm: ntlmGuard({ proxy: true }) };
  function reply(request) {
    const { method, url, headers, body } = request;
    const [, kind, rest] = /^(?:http:\/\/)?\/?([a-z]*)(.*)$/s.exec(url);
    if (url.startsWith('http:')) return answerIn(headers.get('proxy-authorization')) ?? proxyGuards[kind](request);
    if (kind in guards) return answerIn(headers.get('authorization')) ?? guards[kind](request);
    if (kind === 'basic') return basicGuard()(request);
    if (kind === 'moved') return { status: 302, headers: { Location: '/echo', 'Set-Cookie': 'a=1' } };
    if (kind === 'missing') return { status: 404, body: 'no such thing' };
    if (kind === 'named')
      return {
        body: 'new',
        headers: { 'Content-Disposition': `attachment; filename="${decodeURIComponent(rest.slice(1))}"` },
      };
    const seen = ['referer', 'range', 'authorization', 'cookie', 'host', 'content-type'].map((name) =>
      headers.get(name),
    );
    return {
      body: JSON.stringify([method, decodeURIComponent(url), String(body), ...seen]),
      headers: { 'Content-Type': 'text/plain', 'X-Knot': ['a', 'b'] },
    };
  }
  return (request) => {
    const answer = reply(request);
    return { ...answer, headers: { ...answer.headers, Date: 'now' } };
  };
}

const VARIABLES =
  `http_code response_code http_version content_type url url_effective urlnum method scheme num_redirects num_connects
  num_headers redirect_url remote_ip remote_port size_download size_upload size_header exitcode`
    .split(/\s+/)
    .map((name) => `${name}=%{${name}}\\n`)
    .join('');

/** URL stands for the server, PORT for its port and DEAD for a port that nothing listens on. */
const LINES = [
  ['--url', 'URL/a', 'URL/b', '--url', 'URL/a'],
  ['URL/a', 'DEAD', 'URL/b', '-w', '%{urlnum}:%{http_code}:%{exitcode}:%{num_connects} '],
  ['URL/a', 'DEAD'],
  ['-L', 'URL/moved', 'URL/b', '-o', '/dev/null'],
  ['URL/a', 'URL/b.txt', 'URL/c', '-o', 'first', '-O'],
  ['-G', 'URL/a?x=1', '-d', 'y=2', '--data-urlencode', 'q=tow rope&é', '-d', '@query.txt'],
  ['-G', '-X', 'DELETE', 'URL/a', '-d', 'y=2'],
  ['-O', 'URL/files/a%20b.txt?x=1/y', '-w', '%{filename_effective}'],
  ['-O', 'URL/missing'],
  ['-fO', 'URL/missing'],
  ['-O', 'URL/'],
  ['-OJ', 'URL/named/report.txt'],
  ['-OJ', 'URL/named/..%2F..%2Fescape.txt'],
  ['-OJ', 'URL/named/C:%5Cdir%5Cescape.txt'],
  ['-OJ', 'URL/named/taken.txt'],
  ['-OJ', 'URL/plain.txt'],
  ['-L', '-b', '', '-D', 'heads', 'URL/moved'],
  ['-D', '-', 'URL/a'],
  ['-L', '-b', '', 'URL/moved', '-d', 'abc', '-w', VARIABLES.replace('%{size_upload}', '')],
  ['URL/a', '-d', 'abc', '-w', `${VARIABLES}%header{x-knot} 100%% \\t%{stderr}gone%{stdout}back%{onerror}never`],
  ['URL/missing', '-o', '/dev/null', '-w', '@format'],
  ['URL/moved', '-w', '%{redirect_url}', '--max-redirs', '0'],
  ['URL/a', '--oauth2-bearer', 'abc'],
  ['http://ada:open%20sesame@127.0.0.1:PORT/digest', '--digest'],
  ['http://ada:open%20sesame@127.0.0.1:PORT/basic', '--digest', '-w', '%{http_code}'],
  ['http://ada:open%20sesame@127.0.0.1:PORT/a', '--basic'],
  ['http://ada@127.0.0.1:PORT/a', '-n'],
  ['URL/a', '-e', 'https://from.test/é'],
  ['-L', '-b', '', 'URL/moved', '-e', ';auto'],
  ['URL/a', '-r', '0-1,-5'],
  ['URL/a', '-r', '7', '-o', 'part'],
  ['URL/a', '-n'],
  ['URL/a', '--netrc-file', '.netrc', '-u', 'bob:x', '--basic'],
  ['http://localhost:PORT/a', '-n'],
  ['http://name.test:PORT/a', '--resolve', 'name.test:1:127.0.0.2', '--resolve', 'NAME.test:PORT:127.0.0.2,127.0.0.1'],
  ['URL/a', '--resolve', 'name.test'],
  ['URL/missing', '--fail-with-body'],
  ['URL/missing', '--fail-with-body', '-o', 'page'],
  ['URL/a', '--fail-with-body', '--fail'],
  ['URL/a/../b/./c', '--path-as-is'],
  ['URL/digest', '--digest', '-u', USER],
  ['URL/digest', '--digest', '-n'],
  ['URL/ntlm', '--ntlm', '-u', USER],
  ['URL/basic', '--digest', '-u', USER, '-o', '/dev/null', '-w', '%{http_code}'],
  ['URL/digest', '--anyauth', '-u', USER],
  ['URL/basic', '--anyauth', '-u', USER],
  ['http://digest.test/', '-x', 'URL', '--proxy-digest', '-U', USER],
  ['http://ntlm.test/', '-x', 'URL', '--proxy-ntlm', '-U', USER],
  ['http://digest.test/', '-x', 'http://ada:open%20sesame@127.0.0.1:PORT', '--proxy-anyauth'],
];

async function outcomeOf(run, args, env = {}) {
  const cwd = temporaryFolder();
  for (const [name, content] of Object.entries(FILES)) writeFileSync(join(cwd, name), content);
  const { out, status } = await run(args, { cwd, env: { HOME: cwd, ...env } });
  return {
    out,
    status,
    files: Object.fromEntries(readdirSync(cwd).map((name) => [name, readFileSync(join(cwd, name), 'utf8')])),
  };
}

describe('beside curl', () => {
  if (!has('The comparison', { curl: 'curl' })) return;

  it.each(LINES.map((line) => [line.join(' ').slice(0, 100), line]))('%s', async (_title, line) => {
    let reply = site();
    const [server, dead] = [await newServer({ fallback: (request) => reply(request) }), await deadUrl()];
    const args = line.map((each) => each.replace('URL', server.url).replace('PORT', server.port).replace('DEAD', dead));
    const ours = await outcomeOf(hawser, args);
    reply = site();
    expect(ours).toEqual(await outcomeOf(curl, args));
  });

  it.each([
    ['1.2', 'TLSv1.3'],
    ['1.3', 'TLSv1.3'],
    ['1.2', 'TLSv1.2'],
  ])('--tls-max %s to a server that wants %s', async (version, minVersion) => {
    const { url } = await newTlsServer({ fallback: { body: 'in' }, tls: { minVersion } });
    const args = [url, '-k', '--tls-max', version];
    expect(await outcomeOf(hawser, args)).toEqual(await outcomeOf(curl, args));
  });
});

// The curl of Debian 12 is older than this flag.
it("trusts the system's certificates under --ca-native", async () => {
  const { url } = await newTlsServer({ fallback: { body: 'in' } });
  const SSL_CERT_FILE = join(temporaryFolder(), 'ca.pem');
  writeFileSync(SSL_CERT_FILE, testCertificates().ca);
  expect(await hawser([url, '--ca-native'], { env: { SSL_CERT_FILE } })).toMatchObject({ status: 0, out: 'in' });
  expect(await hawser([url])).toMatchObject({ status: 60, err: expect.stringContaining('--ca-native') });
});

// The curl of Debian 12 crashes on this.
it('sends nothing if the heads cannot be saved', async () => {
  const server = await newServer();
  const { status } = await hawser([server.url, '-D', join(temporaryFolder(), 'no/such/folder')]);
  expect([status, server.requests]).toEqual([23, []]);
});

it.each([
  ['UTF-16', Buffer.from('\ufeffdefault\r\nlogin ada password é\r\n', 'utf16le'), ''],
  ['a byte-order mark', Buffer.from('\ufeffdefault login ada password é'), ''],
  ['a stray byte', Buffer.concat([Buffer.from('default login ada password é\n# '), Buffer.of(0xe9)]), 'line 2'],
  ['a code page', Buffer.from('default login ada password é', 'latin1'), 'line 1'],
])('reads a netrc file with %s', async (_title, bytes, warning) => {
  const [server, path] = [
    await newServer({ fallback: basicGuard({ pair: 'ada:é' }) }),
    join(temporaryFolder(), 'netrc'),
  ];
  writeFileSync(path, bytes);
  const { out, err } = await hawser([server.url, '--netrc-file', path]);
  expect([out, /line \d|$/.exec(err)[0]]).toEqual(['in', warning]);
});

it('writes out times that rise, and JSON', async () => {
  const { url } = await newTlsServer({ fallback: { delay: 50, headers: { 'X-Knot': ['a', 'b'] } } });
  const { out, err } = await hawser([url, '-k', '-w', '[%{json},%{header_json},%{time_total}]%{nothing}']);
  const [variables, headers] = JSON.parse(out);
  const times = ['namelookup', 'connect', 'appconnect', 'pretransfer', 'starttransfer', 'total'].map(
    (name) => variables[`time_${name}`],
  );
  expect([times, headers['x-knot'], variables.http_code]).toEqual([times.toSorted((a, b) => a - b), ['a', 'b'], 200]);
  expect([times[4] - times[3] > 0.04, /\d\.\d{6}\]$/.test(out), err]).toEqual([
    true,
    true,
    'hawser: --write-out has no variable "nothing"\n',
  ]);
});

it.each([
  [['--retry-delay', '2'], '--retry-delay'],
  [['-sZ'], '-Z'],
  [['--tlspassword=hunter2'], '--tlspassword'],
  [['-Khunter2'], '-K'],
])('names %j as a flag that it lacks', async (args, flag) => {
  expect(await hawser([...args, await deadUrl()])).toMatchObject({
    status: 2,
    err: `hawser: ${flag} is a flag of curl's that hawser lacks\n`,
  });
});

it.each([
  [['-F', 'name'], 'name=value or name=@file'],
  [['-d', 'a', '-F', 'a=b'], 'Give only one of'],
  [['-H', 'nonsense'], '"Name: value"'],
  [['-b', 'one.txt', '-b', 'two.txt'], 'at most one cookie file'],
  [['-u', USER, '--oauth2-bearer', 'a'], 'not both'],
  [['-C', '-'], 'needs --output'],
  [['-r', 'all'], 'A range must be'],
  [['-OJ', '-C', '-'], 'not both'],
])('refuses %j, and says why', async (args, message) => {
  const server = await newServer();
  const { status, err } = await hawser([`${server.url}/a`, ...args], { cwd: temporaryFolder() });
  expect([status, err, server.requests]).toEqual([2, expect.stringContaining(message), []]);
});

it('opens its help with examples, and groups the flags', async () => {
  expect((await hawser(['--help'])).out).toMatch(/^Examples:\n[^]*\nAuthentication:\n[^]*--digest[^]*\nProxy:\n/);
});
