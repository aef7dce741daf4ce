import { afterAll, beforeAll, describe, it } from 'vitest';
import { missingPackages } from './servers/process.js';

/** Whether the programs of `{ debianPackage: program }` are there. If not, it adds a test that is skipped, or that fails when CI is set. */
export function has(title, needs) {
  const missing = missingPackages(needs);
  if (missing.length === 0) return true;
  const message = `${title} needs the Debian package ${missing.join(' and ')}`;
  if (!process.env.CI) console.warn(`Skipped: ${message}`);
  it.skipIf(!process.env.CI)(message, () => {
    throw new Error(message);
  });
  return false;
}

/** A suite against real servers. Each is `{ needs, start }`, and what its `start` gives is in `started` once the tests run. */
export function withServers(title, servers, suite) {
  if (!has(title, Object.assign({}, ...Object.values(servers).map(({ needs }) => needs)))) return;
  describe(title, () => {
    const started = {};
    beforeAll(async () => {
      for (const [name, server] of Object.entries(servers)) started[name] = await server.start();
    });
    afterAll(() => Object.values(started).forEach((server) => server.stop()));
    suite(started);
  });
}
