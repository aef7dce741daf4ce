import { describe } from 'vitest';
import { newClient, newServer, newTlsServer, trusted } from './fixtures.js';

const PROTOCOLS = {
  'HTTP/1.1': { version: '1.1', server: newServer, options: () => ({}) },
  'HTTP/1.1 over TLS': { version: '1.1', server: newTlsServer, options: () => ({ tls: trusted() }) },
  'HTTP/2 by ALPN': {
    version: '2',
    server: (options) => newTlsServer({ ...options, http2: true }),
    options: () => ({ tls: trusted() }),
  },
  'HTTP/2 by prior knowledge': {
    version: '2',
    server: (options) => newServer({ ...options, http2: true }),
    options: () => ({ http2: 'prior-knowledge' }),
  },
};

/** Runs one suite over every protocol. `setUp(options, ...scripts)` gives a server, and a client whose base it is. */
export function overEachProtocol(suite) {
  describe.each(Object.entries(PROTOCOLS))('%s', (_name, { version, server: startServer, options }) => {
    async function setUp(clientOptions = {}, ...scripts) {
      const server = (await startServer({ fallback: { body: 'ok' } })).enqueue(...scripts);
      return { server, client: newClient({ baseUrl: server.url, ...options(), ...clientOptions }) };
    }
    suite({ setUp, version, startServer });
  });
}
