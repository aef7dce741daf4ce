// Makes a fresh clone ready to run: installs the dependencies if they are missing or stale, then builds.
// Each argument is the folder of one more package to install.
import { spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function run(...args) {
  const { status, stdout } = spawnSync(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] });
  if (status === 0) return;
  console.error(String(stdout));
  process.exit(1);
}

for (const folder of ['.', ...process.argv.slice(2)]) {
  if (modified(`${folder}/node_modules/.package-lock.json`) >= modified(`${folder}/package-lock.json`)) continue;
  console.error('Installing dependencies...');
  // No script here calls npm by name: http-cache-tests puts npm 6 on their PATH.
  run(process.env.npm_execpath, 'ci', '--prefix', folder, '--ignore-scripts', '--include=dev');
}
run('node_modules/rolldown/bin/cli.mjs', '--config');
