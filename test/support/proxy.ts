import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { connect } from 'node:net';
import { HttpHeaders } from '../../src/index.js';
import { testCertificates } from './certificates.js';
import { listen } from './fixtures.js';

/**
 * A proxy that tunnels to loopback, and answers forwarded requests itself with "forwarded".
 * `guard(request)` may give a reply: `{ status, headers, body }`, `{ raw }`, `{ stall }` or `{ drop }`.
 */
export async function newProxy({ guard = () => ({}), tls = undefined, opening = 'HTTP/1.1 200 Go\r\n\r\n' } = {}) {
  const server = tls ? createSecureServer(tls === true ? testCertificates().server : tls) : createServer();
  const requests = [];
  const numbers = new Map();
  const judge = ({ method, url, rawHeaders, socket }) => {
    if (!numbers.has(socket)) numbers.set(socket, numbers.size + 1);
    const headers = HttpHeaders.trusted(rawHeaders);
    requests.push({ method, url, headers, body: '', connection: numbers.get(socket) });
    return guard(requests.at(-1));
  };

  server.on('request', (request, response) => {
    const { status = 200, headers = {}, body } = judge(request);
    request
      .resume()
      .on('end', () =>
        response.writeHead(status, status === 200 ? {} : headers).end(status === 200 ? 'forwarded' : body),
      );
  });
  server.on('connect', (request, socket) => {
    const { status = 200, headers = {}, body = '', raw, stall, drop, close } = judge(request);
    socket.on('error', () => {});
    if (stall) return void socket.resume().on('end', () => socket.end());
    if (drop) return void socket.destroy();
    if (raw) return void socket.write(raw);
    if (status !== 200) {
      const lines = [...new HttpHeaders(headers)].map(([name, value]) => `${name}: ${value}\r\n`).join('');
      socket.write(`HTTP/1.1 ${status} No\r\n${lines}Content-Length: ${body.length}\r\n\r\n${body}`);
      return void (close ? socket.end() : server.emit(tls ? 'secureConnection' : 'connection', socket));
    }
    const onward = connect(request.url.split(':').at(-1), '127.0.0.1', () => {
      socket.write(opening);
      socket.pipe(onward).pipe(socket);
    });
    onward.on('error', () => socket.end('HTTP/1.1 502 Bad Gateway\r\n\r\n'));
    socket.on('close', () => onward.destroy());
  });
  const port = await listen(server);
  return { url: `${tls ? 'https' : 'http'}://127.0.0.1:${port}`, port, requests };
}
