import tls from 'node:tls';
import { expect, it } from 'vitest';
import { makeCertificate, testCertificates } from '../../support/certificates.js';
import { afterTest } from '../../support/cleanup.js';
import { newClient, newTlsServer, trusted } from '../../support/fixtures.js';

const outcomeOf = (url, options) =>
  newClient(options)
    .get(url)
    .then(
      ({ status }) => status,
      ({ code }) => code,
    );

it.skipIf(!tls.setDefaultCACertificates)(
  "follows Node's default certificates, and resumes no session past a change",
  async () => {
    const { url } = await newTlsServer({ fallback: {} });
    const before = tls.getCACertificates('default');
    afterTest(() => tls.setDefaultCACertificates(before));
    const outcomes = [await outcomeOf(url)];
    for (const ca of [testCertificates().ca, makeCertificate({ name: 'another' }).cert]) {
      tls.setDefaultCACertificates([ca]);
      outcomes.push(await outcomeOf(url));
    }
    expect(outcomes).toEqual(['ERR_TLS_CHAIN', 200, 'ERR_TLS_CHAIN']);
  },
);

it("follows Node's oldest version", async () => {
  const { url } = await newTlsServer({ fallback: {}, tls: { maxVersion: 'TLSv1.2' } });
  const [version, before] = [tls.DEFAULT_MIN_VERSION, await outcomeOf(url, { tls: trusted() })];
  afterTest(() => (tls.DEFAULT_MIN_VERSION = version));
  tls.DEFAULT_MIN_VERSION = 'TLSv1.3';
  expect([before, await outcomeOf(url, { tls: trusted() })]).toEqual([200, 'ERR_TLS']);
});
