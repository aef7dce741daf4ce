// The loopback servers that the projects call. They run in the checking process, and end with it.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { gzipSync } from 'node:zlib';
import { ScriptedServer } from '../../dist/testing.js';
import { PASSWORD, USER } from '../interop/servers/process.js';
import { microsocks } from '../interop/servers/proxies.js';
import { ntlmGuard } from '../stages/auth/guards.js';
import { testCertificates } from '../support/certificates.js';

const IN_CP437 = `<?xml version="1.0" encoding="cp437"?>
<methodResponse><params><param><value>\x82</value></param></params></methodResponse>`;

function fallback({ url, headers, body }) {
  const replies = {
    '/login': { status: 302, headers: { Location: '/cookie', 'Set-Cookie': 'id=1' } },
    '/cookie': { body: headers.get('cookie') },
    '/echo': { body },
    '/trace': { body: headers.get('traceparent') },
    '/fresh': { headers: { 'Cache-Control': 'max-age=600' } },
    '/gzip': { headers: { 'Content-Encoding': 'gzip' }, body: gzipSync(randomBytes(200_000).toString('hex')) },
    '/rpc': { body: Buffer.from(IN_CP437, 'latin1') },
  };
  return replies[url] ?? { body: 'hello' };
}

async function startProxy() {
  const server = createServer((_, response) => response.end('forwarded')).on('connect', ({ url }, socket) => {
    const onward = connect(url.split(':')[1], '127.0.0.1').on('error', () => socket.destroy());
    socket.on('error', () => onward.destroy()).write('HTTP/1.1 200 Go\r\n\r\n');
    socket.pipe(onward).pipe(socket);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

export async function startServers() {
  const { ca, server: tls } = testCertificates();
  const secure = await ScriptedServer.start({ fallback, tls, http2: true });
  const addresses = {
    ca,
    site: (await ScriptedServer.start({ fallback })).url,
    secure: secure.url,
    guarded: (await ScriptedServer.start({ fallback: ntlmGuard() })).url,
    proxy: await startProxy(),
    socks: (await microsocks.start()).url.replace('http://', `socks5h://${USER}:${encodeURIComponent(PASSWORD)}@`),
  };
  return { addresses, secureRequests: secure.requests };
}
