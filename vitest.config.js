import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

/** These start many processes or real servers, or wait for the clock. `npm run test:slow` runs them. */
const SLOW = [
  'test/adapters/*.test.ts',
  'test/cache/{conformance,failures,stores}.test.ts',
  'test/cli/*.test.ts',
  'test/client/{events,fetch-parity,limits,patience,responses,seams,time,upgrade}.test.ts',
  'test/interop/*.test.ts',
  'test/message/provisional.test.ts',
  'test/network/http1/{cases,pipelining}.test.ts',
  'test/network/http2/{against-node,liveness}.test.ts',
  'test/network/pool/model.test.ts',
  'test/stages/content/digest.test.ts',
  'test/support/timers.test.ts',
  'test/workers/*.test.ts',
  'test/xmlrpc/{bounds,closing}.test.ts',
];

const project = (name, include, exclude) => ({ extends: true, test: { name, include, exclude } });

export default defineConfig({
  test: {
    projects: [project('quick', ['test/**/*.test.ts'], [...SLOW, 'test/projects/**']), project('slow', SLOW, [])],
    reporters: ['default', './test/support/tally.js'],
    // The command and the threads run from the built package, where this does not see them.
    coverage: { include: ['src/**'], exclude: ['src/{cli,workers}/**'], reporter: ['text', 'json'], skipFull: true },
    setupFiles: ['test/support/setup.ts'],
    // Most tests wait on a socket for much of their time.
    maxWorkers: availableParallelism() + 1,
    // The built package runs as Node would run it, so that its threads find their scripts.
    server: { deps: { external: [/\/dist\//] } },
    // Only a hang should ever reach these, however busy the machine is.
    testTimeout: 300_000,
    hookTimeout: 300_000,
  },
});
