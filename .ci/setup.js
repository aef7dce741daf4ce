// Makes a fresh clone ready to run: installs the dependencies if they are missing or stale, then builds.
import { execSync } from 'node:child_process';
import { statSync } from 'node:fs';

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const run = (command) => execSync(command, { stdio: ['ignore', 'ignore', 'inherit'] });

if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) {
  console.error('Installing dependencies...');
  run('npm ci --ignore-scripts --include=dev');
}
run('npm exec -- rolldown --config --cleanDir');
