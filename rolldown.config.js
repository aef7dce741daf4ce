import { isAbsolute } from 'node:path';

// A few bundled files load several times faster than the many modules of src/.
// Everything lands flat in dist/, so any chunk finds a thread's script beside itself.
export default {
  input: {
    index: 'src/index.ts',
    xmlrpc: 'src/xmlrpc/index.ts',
    workers: 'src/workers/index.ts',
    cache: 'src/cache/index.ts',
    testing: 'src/testing/index.ts',
    cli: 'src/cli/main.ts',
    'pool-thread': 'src/workers/pool-thread.ts',
    'sync-thread': 'src/workers/sync-thread.ts',
    'watch-thread': 'src/workers/watch-thread.ts',
  },
  platform: 'node',
  external: (id) => !id.startsWith('.') && !id.startsWith('src/') && !isAbsolute(id),
  output: { dir: 'dist', format: 'esm', minifyInternalExports: false },
};
