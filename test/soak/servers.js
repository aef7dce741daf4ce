// Servers that misbehave by chance. They run in a process of their own, so that the client's heap can be judged.
import { once } from 'node:events';
import * as http from 'node:http';
import * as http2 from 'node:http2';
import * as https from 'node:https';
import { startProxy } from '../../examples/support/proxy.js';
import { testCertificates } from '../support/certificates.js';

const RESTART_INTERVAL = 1500;
const arrivals = new Uint8Array(Number(process.argv[2]));
const injected = { reset: 0, stall: 0, truncate: 0, stray: 0, unavailable: 0, restart: 0 };

const whole = (body) => `HTTP/1.1 200 OK\r\nContent-Length: ${body.length}\r\n\r\n${body}`;

const FAULTS = {
  reset: ({ stream, socket }) => (stream ? stream.destroy(new Error('reset')) : socket.destroy()),
  stall() {},
  truncate(request, response, body) {
    response
      .writeHead(200, { 'Content-Length': body.length })
      .write(body.slice(0, -1), () => setImmediate(FAULTS.reset, request));
  },
  // A forged response that came later could be told from the next real one by no client, so it follows at once.
  stray({ stream, socket }, response, body) {
    if (stream) return void (stream.session?.close(), response.end(body));
    if (Math.random() < 0.5) return void socket.write(whole(body) + whole('forged'));
    response.end(body, () => setTimeout(() => socket.write('stray\r\n'), Math.random() * 3));
  },
  unavailable: (_request, response) => response.writeHead(503).end(),
};

function handle(request, response) {
  const id = Number(request.url.slice(1));
  const body = `${id}:`.repeat(id % 50 === 0 ? 1000 : 2);
  if (request.method === 'POST') arrivals[id]++;
  request.on('error', () => {}).resume();
  request.on('end', () => {
    const fault = Object.keys(FAULTS)[Math.floor(Math.random() * 500)];
    if (!fault) return void response.end(body);
    injected[fault]++;
    FAULTS[fault](request, response, body);
  });
}

async function start(server) {
  const sockets = new Set();
  // Node can crash if the socket under a TLS session is destroyed directly.
  const secure = 'setSecureContext' in server;
  server.on(secure ? 'secureConnection' : 'connection', (socket) =>
    sockets.add(socket.once('close', () => sockets.delete(socket))),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  const restart = () => {
    injected.restart++;
    server.close();
    for (const socket of sockets) socket[secure ? 'destroy' : 'resetAndDestroy']();
    setTimeout(() => server.listen(port, '127.0.0.1'), 20);
  };
  // A client's socket may have taken the port in between.
  server.on('error', () => setTimeout(() => server.listen(port, '127.0.0.1'), 20));
  setInterval(restart, RESTART_INTERVAL * (1 + Math.random()));
  return port;
}

const { ca, server: identity } = testCertificates();
process.send({
  ca,
  plain: `http://127.0.0.1:${await start(http.createServer(handle))}`,
  secure: `https://127.0.0.1:${await start(https.createServer(identity, handle))}`,
  http2: `https://127.0.0.1:${await start(http2.createSecureServer(identity, handle))}`,
  proxy: (await startProxy({ username: 'a', password: 'b' })).url.replace('//', '//a:b@'),
});
process.on('message', () => process.send({ injected, repeatedPosts: arrivals.filter((count) => count > 1).length }));
process.on('disconnect', () => process.exit());
