import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Runs a module in a new process, where 'hawser' is the built package, and gives what it printed. */
export async function runScript(source, { flags = [], env = {} } = {}) {
  const options = { cwd: ROOT, env: { ...process.env, ...env }, timeout: 300_000 };
  const { stdout } = await promisify(execFile)(
    process.execPath,
    [...flags, '--input-type=module', '-e', source],
    options,
  );
  return stdout.trim();
}
