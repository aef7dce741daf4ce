import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { WebSocketServer } from 'ws';
import { testCertificates } from './certificates.js';
import { listen } from './fixtures.js';

/** A WebSocket server that says "hello" and then echoes. `requests` are its handshakes. */
export async function newEchoServer({ secure = false } = {}) {
  const server = secure ? createSecureServer(testCertificates().server) : createServer();
  const requests = [];
  new WebSocketServer({ server }).on('connection', (socket, request) => {
    requests.push(request);
    socket.on('error', () => {}).on('message', (data, binary) => socket.send(data, { binary }));
    socket.send('hello');
  });
  return { url: `${secure ? 'wss' : 'ws'}://127.0.0.1:${await listen(server)}`, requests };
}

/** Takes the greeting, has `text` echoed, and closes in good order. It suits `ws` and the platform's class alike. */
export function converse(socket, text) {
  return new Promise((resolve, reject) => {
    const heard = [];
    socket.addEventListener('error', (event) => reject(event.error ?? new Error('The WebSocket failed')));
    socket.addEventListener('message', ({ data }) => (heard.push(data) === 1 ? socket.send(text) : socket.close(1000)));
    socket.addEventListener('close', ({ code }) => resolve([...heard, code]));
  });
}
