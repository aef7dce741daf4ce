import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const cleanups = [];

/** Runs when the current test ends, last first, before the check for open sockets and timers. */
export function afterTest(cleanup) {
  cleanups.push(cleanup);
}

export async function runCleanups() {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
}

export function temporaryFolder() {
  const dir = mkdtempSync(join(tmpdir(), 'hawser-test-'));
  afterTest(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}
