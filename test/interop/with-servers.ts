import { afterAll, beforeAll, describe, it } from 'vitest';
import { missingPackages } from './servers/process.js';

/**
 * A suite that runs against real servers. Each is `{ needs: { debianPackage: program }, start }`, and what its
 * `start` gives is found under the same name in `started` once the tests run.
 * A missing package skips the suite, or fails it when CI is set.
 */
export function withServers(title, servers, suite) {
  const missing = Object.values(servers).flatMap((server) => missingPackages(server.needs));
  if (missing.length > 0) {
    const message = `${title} needs the Debian package ${missing.join(' and ')}`;
    if (!process.env.CI) console.warn(`Skipped: ${message}`);
    it.skipIf(!process.env.CI)(message, () => {
      throw new Error(message);
    });
    return;
  }
  describe(title, () => {
    const started = {};
    beforeAll(async () => {
      for (const [name, server] of Object.entries(servers)) started[name] = await server.start();
    });
    afterAll(() => Object.values(started).forEach((server) => server.stop()));
    suite(started);
  });
}
