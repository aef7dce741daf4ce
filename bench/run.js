// npm run bench -- [WORK...] [--rounds N] [--only CONTENDER,...] [--chart FILE]
import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { cpus } from 'node:os';
import { fileURLToPath } from 'node:url';
import { parseArgs, promisify } from 'node:util';
import { nginx } from '../test/interop/servers/nginx.js';
import { missingPackages } from '../test/interop/servers/process.js';
import { UNDICI } from './peers.js';
import { PLAN } from './plan.js';
import { chart, summarise, table } from './report.js';
import { startServers } from './servers.js';

const CHARTED = ['get', 'download', 'decode', 'encode'];
const CONTENDER = fileURLToPath(new URL('contender.js', import.meta.url));

const options = { rounds: { type: 'string', default: '5' }, only: { type: 'string' }, chart: { type: 'string' } };
const { values, positionals } = parseArgs({ options, allowPositionals: true });
const missing = missingPackages({ ...nginx.needs, python3: 'python3' });
const unknown = positionals.find((name) => !PLAN.some((work) => work.name === name));
if (missing.length > 0 || unknown) {
  console.error(
    unknown
      ? `"${unknown}" is not one of ${PLAN.map(({ name }) => name).join(', ')}`
      : `The benchmark needs the Debian package ${missing.join(' and ')}`,
  );
  process.exit(2);
}

// Some contenders read dates in the host's zone, and some obey the environment's proxy.
const env = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/_proxy$/i.test(name))),
  TZ: 'UTC',
};
// Exiting, unlike dying of the signal, stops nginx.
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(130));
const servers = JSON.stringify(await startServers());
const { version } = createRequire(import.meta.url)(`${UNDICI}/package.json`);
console.log(
  `Node ${process.versions.node}, undici ${version}, ${cpus().length} cores of ${cpus()[0].model}, ${values.rounds} rounds\n`,
);

const results = [];
for (const work of PLAN.filter(({ name }) => positionals.length === 0 || positionals.includes(name))) {
  const names = Object.keys((await import(`./work/${work.file}.js`))[work.name]).filter(
    (name) => values.only?.split(',').includes(name) ?? true,
  );
  const rounds = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < Number(values.rounds); round++) {
    for (const name of round % 2 ? names.toReversed() : names) {
      const { stdout } = await promisify(execFile)(process.execPath, [CONTENDER, work.file, work.name, name, servers], {
        env,
        timeout: 120_000,
      });
      rounds[name].push(JSON.parse(stdout));
    }
  }
  results.push({ work, rows: summarise(work, rounds) });
  console.log(`${table(work, results.at(-1).rows)}\n`);
}
if (values.chart) writeFileSync(values.chart, chart(results.filter(({ work }) => CHARTED.includes(work.name))));
