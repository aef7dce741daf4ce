import type { Duplex } from 'node:stream';

type Callback = (error?: Error | null) => void;

/**
 * A server that refuses an upload answers and closes at once, so our next write fails. Node would then destroy
 * the socket with that answer still unread. This leaves a failed write pending instead: the reading side goes on
 * to find the answer, and after it the end of the connection.
 */
export function outliveWriteErrors(socket: Duplex): void {
  const unlessFailed =
    (callback: Callback): Callback =>
    (error) => {
      if (!error || socket.destroyed) callback(error);
    };
  const write = socket._write.bind(socket);
  const writev = socket._writev?.bind(socket);
  socket._write = (chunk, encoding, callback) => write(chunk, encoding, unlessFailed(callback));
  if (writev) socket._writev = (chunks, callback) => writev(chunks, unlessFailed(callback));
}
