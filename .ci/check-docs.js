// Type-checks each ts block of the README and docs against the built package, and follows each relative link.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const FOLDER = '.ci/snippets';
// What a block may use without making it first.
const GIVEN = `
declare const client: import('hawser').HttpClient;
declare const rpc: import('hawser/xmlrpc').XmlRpcClient;
declare const url: string, username: string, password: string;`;

rmSync(FOLDER, { recursive: true, force: true });
mkdirSync(FOLDER);
let blocks = 0;
for (const page of ['README.md', ...readdirSync('docs').map((name) => `docs/${name}`)].filter((name) =>
  name.endsWith('.md'),
)) {
  const text = readFileSync(page, 'utf8');
  for (const { 1: code, index } of text.matchAll(/^```ts\n(.*?)^```/gms)) {
    // Padded, so that an error's line is the page's own.
    const padding = '\n'.repeat(text.slice(0, index).split('\n').length);
    writeFileSync(join(FOLDER, `${page.replace('/', '-')}.${++blocks}.ts`), `${padding}${code}export {};\n`);
  }
  for (const [, target] of text.matchAll(/\]\((?!https?:|#)([^)#\s]+)[^)]*\)/g)) {
    if (!existsSync(join(dirname(page), target))) throw new Error(`${page} links to ${target}, which does not exist`);
  }
}
const compilerOptions = {
  strict: true,
  noEmit: true,
  skipLibCheck: true,
  module: 'nodenext',
  target: 'es2023',
  lib: ['es2023', 'esnext.disposable'],
  types: ['node'],
};
writeFileSync(join(FOLDER, 'given.d.ts'), GIVEN);
writeFileSync(join(FOLDER, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
process.exitCode = spawnSync('node_modules/.bin/tsc', ['-p', FOLDER], { stdio: 'inherit' }).status ?? 1;
rmSync(FOLDER, { recursive: true });
console.log(`${blocks} blocks checked`);
