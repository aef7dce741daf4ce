import { existsSync, readdirSync } from 'node:fs';
import { basename, isAbsolute } from 'node:path';

// A few bundled files load several times faster than the hundred modules of src/.
// Everything lands flat in dist/, so any chunk finds a thread's script beside itself.
const threadScripts = (existsSync('src/workers') ? readdirSync('src/workers') : []).filter((file) =>
  file.endsWith('-thread.ts'),
);

export default {
  input: Object.fromEntries(
    Object.entries({
      index: 'src/index.ts',
      xmlrpc: 'src/xmlrpc/index.ts',
      workers: 'src/workers/index.ts',
      cache: 'src/cache/index.ts',
      testing: 'src/testing/index.ts',
      cli: 'src/cli/main.ts',
      ...Object.fromEntries(threadScripts.map((file) => [basename(file, '.ts'), `src/workers/${file}`])),
    }).filter(([, file]) => existsSync(file)),
  ),
  platform: 'node',
  external: (id) => !id.startsWith('.') && !id.startsWith('src/') && !isAbsolute(id),
  output: { dir: 'dist', format: 'esm', minifyInternalExports: false },
};
