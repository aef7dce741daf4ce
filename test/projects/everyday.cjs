// What every project must be able to do. It uses each part that is loaded on first use.
const PASSWORD = { username: 'ada', password: 'open sesame' };

/** Takes the entry points and the addresses of test/projects/servers.js, and gives the names of what went wrong. */
module.exports = async function everyday({ core, xmlrpc, cache }, servers) {
  const { site, secure, guarded, proxy, socks, ca, folder } = servers;
  const client = new core.HttpClient({ proxy: false, tls: { ca }, timeout: 60_000 });
  const text = async (url, options) => (await client.get(url, options)).text();

  const checks = {
    cookies: [() => text(`${site}/login`), 'id=1'],
    'cookie files': [
      async () => {
        const session = client.session();
        await session.get(`${site}/login`);
        await core.saveCookies(session.cookies, `${folder}/cookies.txt`);
        return text(`${site}/cookie`, { cookies: await core.loadCookies(`${folder}/cookies.txt`) });
      },
      'id=1',
    ],
    'TLS and HTTP/2': [async () => (await client.get(secure)).httpVersion, '2'],
    'an untrusted certificate': [
      () => text(secure, { tls: { ca: undefined } }).catch(({ code }) => code),
      'ERR_TLS_CHAIN',
    ],
    gzip: [async () => (await text(`${secure}/gzip`)).length, 400_000],
    'a forwarding proxy': [() => text(site, { proxy }), 'forwarded'],
    'a tunnel': [() => text(secure, { proxy }), 'hello'],
    SOCKS: [() => text(secure, { proxy: socks }), 'hello'],
    NTLM: [() => text(guarded, { auth: PASSWORD }), '\\ada'],
    'a legacy charset': [
      async () => {
        const content = { codec: core.formCodec({ charset: 'shift_jis' }), value: { q: '表' } };
        return (await client.post(`${site}/echo`, { content })).text();
      },
      'q=%95%5C',
    ],
    'XML-RPC in a legacy charset': [() => new xmlrpc.XmlRpcClient(`${site}/rpc`, { http: client }).call('m'), 'é'],
    'a download': [async () => (await client.download(site, `${folder}/page`)).status, 200],
    'the cache': [
      async () => {
        const options = {
          cache: cache.httpCache({
            store: cache.tieredStore(cache.memoryStore(), cache.diskStore(folder)),
            storeTimeout: false,
          }),
        };
        await client.get(`${site}/fresh`, options);
        return (await client.get(`${site}/fresh`, options)).cacheStatus;
      },
      'hit',
    ],
  };

  const failures = [];
  for (const [name, [run, expected]] of Object.entries(checks)) {
    const result = await run().catch((error) => error.stack);
    if (result !== expected) failures.push(`${name}: ${result}`);
  }
  await client.close();
  return failures;
};
