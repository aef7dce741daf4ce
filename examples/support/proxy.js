import { once } from 'node:events';
import { createServer, request as forward } from 'node:http';
import { connect } from 'node:net';

const isLoopback = (hostname) => hostname === '127.0.0.1' || hostname === 'localhost';

/** A small HTTP proxy on loopback, to loopback. `log` lists what it was asked for. */
export async function startProxy({ username, password }) {
  const expected = `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
  const log = [];
  const refusal = ({ headers }, { hostname }) => {
    if (headers['proxy-authorization'] !== expected) return 407;
    return isLoopback(hostname) ? undefined : 403;
  };

  const server = createServer((request, response) => {
    const status = refusal(request, new URL(request.url));
    if (status) return void response.writeHead(status, { 'Proxy-Authenticate': 'Basic realm="proxy"' }).end();
    log.push(`${request.method} ${request.url}`);
    const { 'proxy-authorization': _, ...headers } = request.headers;
    const onward = forward(request.url, { method: request.method, headers }, (answer) => {
      answer.pipe(response.writeHead(answer.statusCode, answer.headers));
      answer.on('error', () => response.destroy());
    });
    request.pipe(onward.on('error', () => response.destroy()));
  });

  server.on('connect', (request, socket) => {
    const target = new URL(`http://${request.url}`);
    const status = refusal(request, target);
    socket.on('error', () => {});
    if (status) return void socket.end(`HTTP/1.1 ${status} Refused\r\nProxy-Authenticate: Basic realm="proxy"\r\n\r\n`);
    log.push(`CONNECT ${request.url}`);
    const onward = connect(target.port, target.hostname, () => {
      socket.write('HTTP/1.1 200 Connected\r\n\r\n');
      socket.pipe(onward).pipe(socket);
    });
    onward.on('error', () => socket.destroy());
    socket.on('close', () => onward.destroy());
  });

  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = () => void server.close().closeAllConnections();
  return { url: `http://127.0.0.1:${server.address().port}`, log, close };
}
