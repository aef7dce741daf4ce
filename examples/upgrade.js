// A WebSocket and a raw upgrade, both through a proxy that wants a password.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { HttpClient } from 'hawser';
import { httpAgent } from 'hawser/adapters';
import WebSocket, { WebSocketServer } from 'ws';
import { startProxy } from './support/proxy.js';

const sockets = new WebSocketServer({ noServer: true });
const server = createServer().on('upgrade', (request, socket, head) => {
  if (request.headers.upgrade === 'tcp') socket.end('HTTP/1.1 101 Go\r\nUpgrade: tcp\r\n\r\nraw bytes');
  else sockets.handleUpgrade(request, socket, head, (peer) => peer.send('a frame'));
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const url = `ws://127.0.0.1:${server.address().port}`;
const account = { username: 'ada', password: 'secret' };
const proxy = await startProxy(account);
const client = new HttpClient({ proxy: { url: proxy.url, ...account } });

const feed = new WebSocket(url, { agent: httpAgent(client) });
const [message] = await once(feed, 'message');
feed.close();

const { socket } = await client.upgrade(url, { protocol: 'tcp' });
const heard = [String(message), await text(socket)];

console.log([...heard, ...proxy.log].join('\n'));
assert.deepEqual([heard, proxy.log.length], [['a frame', 'raw bytes'], 2]);
await client.close();
proxy.close();
server.close();
