import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { afterTest } from '../support/cleanup.js';
import { ROOT } from '../support/script.js';

const COMMAND = [process.execPath, join(ROOT, 'dist/cli.js')];
const IN_A_TERMINAL = [
  'python3',
  '-c',
  'import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))',
];

/** Starts the built command. In a `terminal`, both of its outputs arrive as `out`. */
export function start(args, { terminal = false, env = {}, cwd = undefined } = {}) {
  const [program, ...rest] = [...(terminal ? IN_A_TERMINAL : []), ...COMMAND, ...args];
  const child = spawn(program, rest, { cwd, env: { ...process.env, NO_COLOR: '', TERM: 'xterm', ...env } });
  afterTest(() => child.kill('SIGKILL'));
  const [out, err] = [[], []];
  child.stdout.on('data', (chunk) => out.push(chunk));
  child.stderr.on('data', (chunk) => err.push(chunk));
  const text = (chunks) =>
    Buffer.concat(chunks)
      .toString()
      .replaceAll(terminal ? '\r\n' : '\n', '\n');
  const ended = once(child, 'close').then(([status]) => ({
    status,
    out: text(out),
    err: text(err),
    bytes: Buffer.concat(out),
  }));
  return { child, ended, soFar: () => text(out) };
}

export function hawser(args, { input = '', ...options } = {}) {
  const { child, ended } = start(args, options);
  if (!options.terminal) child.stdin.end(input);
  return ended;
}
