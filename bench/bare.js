// The least that any client can do: write a request on a TLS socket, find the end of the head, and parse the JSON.
import tls from 'node:tls';

const scratch = Buffer.allocUnsafeSlow(64 * 1024);

/** It takes each response to come in one read, and a socket's end to come only between responses. */
export function bareSockets() {
  const idle = [];

  function open({ hostname: host, port }) {
    const onRead = (length) => {
      const bodyStart = scratch.indexOf('\r\n\r\n') + 4;
      idle.push(socket);
      socket.answer(JSON.parse(scratch.toString('utf8', bodyStart, length)));
    };
    const socket = tls.connect({ host, port, onread: { buffer: scratch, callback: onRead } });
    return socket;
  }

  return (url, headers) =>
    new Promise((resolve) => {
      const socket = idle.pop() ?? open(new URL(url));
      const path = url.slice(url.indexOf('/', 'https://'.length));
      let head = `GET ${path} HTTP/1.1\r\nHost: localhost\r\n`;
      for (const name in headers) head += `${name}: ${headers[name]}\r\n`;
      socket.answer = resolve;
      // In runs, as hawser writes.
      setImmediate(() => socket.write(`${head}\r\n`, 'latin1'));
    });
}
