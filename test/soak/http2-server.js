import { createSecureServer } from 'node:http2';
import { handle } from './faults.js';

process.once('message', ({ identity, port }) => {
  const server = createSecureServer(identity, handle).listen(port, '127.0.0.1', () =>
    process.send(server.address().port),
  );
  // A client's socket may have taken the port for a moment.
  server.on('error', () => setTimeout(() => server.listen(port, '127.0.0.1'), 20));
});
process.on('disconnect', () => process.exit());
