import { expect, it } from 'vitest';
import { testCertificates } from '../support/certificates.js';
import { burst, newClient, newServer, trusted } from '../support/fixtures.js';
import { apacheTls, oldAppliance } from './servers/tls.js';
import { withServers } from './with-servers.js';

withServers("Apache's per-directory client certificates", { apacheTls }, (started) => {
  const clientWith = (tls) =>
    newClient({ baseUrl: started.apacheTls.url, throwOnError: true, tls: { ...trusted(), ...tls } });

  it('need maxVersion, and the refusal says so', async () => {
    await expect(clientWith(testCertificates().server).get('staff/ok')).rejects.toThrow("tls.maxVersion to 'TLSv1.2'");
    const client = clientWith({ ...testCertificates().server, maxVersion: 'TLSv1.2' });
    expect(await burst(10, async () => (await client.get('staff/ok')).text())).toEqual(Array(10).fill('staff'));
    await expect(client.get('staff/ok', { tls: { cert: undefined, key: undefined }, retry: false })).rejects.toThrow();
  });
});

withServers('A server without RFC 5746', { oldAppliance }, (started) => {
  it('needs legacyRenegotiation, which does not follow a redirect', async () => {
    const url = `${started.oldAppliance.url}/ok`;
    await expect(newClient({ tls: trusted() }).get(url)).rejects.toThrow('tls.legacyRenegotiation');
    const client = newClient({ tls: { ...trusted(), legacyRenegotiation: true } });
    expect((await client.get(url)).text()).toBe('old');
    const redirecting = (await newServer()).enqueue({ status: 302, headers: { Location: url } });
    await expect(client.get(redirecting.url)).rejects.toMatchObject({ name: 'TlsError' });
  });
});
