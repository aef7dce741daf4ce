// The package is CommonJS, which Jest, bundlers and Node can all load, under a thin ES module for each entry point.
// So a process has one copy of each class, however it was loaded. A few files load faster than the many of src/.
import { readdirSync, readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';

const manifest = JSON.parse(readFileSync('package.json', 'utf8'));

const ENTRY_POINTS = {
  index: 'index',
  xmlrpc: 'xmlrpc/index',
  workers: 'workers/index',
  cache: 'cache/index',
  testing: 'testing/index',
  otel: 'otel/index',
  adapters: 'adapters/index',
};
const SCRIPTS = {
  cli: 'cli/main',
  'pool-thread': 'workers/pool-thread',
  'sync-thread': 'workers/sync-thread',
  'watch-thread': 'workers/watch-thread',
};

/** An ES module that esbuild has made has no `require` for Node's own modules. */
const builtInsWithoutRequire = {
  name: 'built-ins-without-require',
  renderChunk: (code) =>
    code.replace(/\brequire\("([\w:/]+)"\)/g, (call, id) =>
      isBuiltin(id) ? `process.getBuiltinModule("${id}")` : call,
    ),
};

/** rolldown makes a file of its own only for `import()`, and 400 KB of tables should not be read until they are needed. */
const charsetsApart = {
  name: 'charsets-apart',
  buildStart() {
    this.emitFile({ type: 'chunk', id: 'iconv-lite', fileName: 'iconv-lite.cjs' });
  },
  resolveId: (id, importer) => (id === 'iconv-lite' && importer ? { id: './iconv-lite.cjs', external: true } : null),
};

const moduleFaces = {
  name: 'module-faces',
  generateBundle(_options, bundle) {
    const emit = (fileName, source) => this.emitFile({ type: 'asset', fileName, source });
    for (const [name, path] of Object.entries(ENTRY_POINTS)) {
      const names = bundle[`${name}.cjs`].exports.join(', ');
      emit(`${name}.js`, `import all from './${name}.cjs';\n\nexport const { ${names} } = all;\n`);
      emit(`${name}.d.ts`, `export * from './types/${path}.js';\n`);
    }
    emit('types/package.json', '{ "type": "commonjs" }\n');
    emit('cli.js', "#!/usr/bin/env node\nimport './cli.cjs';\n");
  },
};

/** Whatever is not among the dependencies is bundled, and its notice goes with it. */
const notices = {
  name: 'notices',
  generateBundle(_options, bundle) {
    const ids = Object.values(bundle).flatMap((chunk) => chunk.moduleIds ?? []);
    const folders = new Set(ids.flatMap((id) => /^[^\0]*node_modules\/(@[^/]+\/)?[^/]+/.exec(id)?.[0] ?? []));
    const texts = [...folders].sort().map((folder) => {
      const { name, version, license } = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'));
      const file = readdirSync(folder).find((each) => /^licen[cs]e/i.test(each));
      return `${name} ${version} (${license})\n\n${file ? readFileSync(`${folder}/${file}`, 'utf8') : ''}`;
    });
    this.emitFile({ type: 'asset', fileName: 'THIRD-PARTY-NOTICES.txt', source: texts.join('\n\n') });
  },
};

export default {
  input: Object.fromEntries(
    Object.entries({ ...ENTRY_POINTS, ...SCRIPTS }).map(([name, path]) => [name, `src/${path}.ts`]),
  ),
  platform: 'node',
  external: [...Object.keys(manifest.dependencies), '@opentelemetry/api'],
  // The agents use these only if they happen to be there, and a user's bundler would warn of them.
  resolve: { alias: { 'supports-color': false, kerberos: false } },
  plugins: [builtInsWithoutRequire, charsetsApart, moduleFaces, notices],
  // Everything lands flat in dist/, so any chunk finds a thread's script beside itself.
  output: {
    dir: 'dist',
    format: 'cjs',
    strict: true,
    entryFileNames: '[name].cjs',
    chunkFileNames: '[name]-[hash].cjs',
  },
};
