// A Kerberos realm that lasts for one suite: MIT's KDC, with Apache and squid as its one service, HTTP/localhost.
import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { apache, apacheBasics } from './apache.js';
import { freePort, locate, PASSWORD, Sandbox, USER } from './process.js';
import { squidCommand } from './proxies.js';

export const REALM = 'HAWSER.TEST';
/** Where `npm ci --prefix test/interop/kerberos` compiles `kerberos` (version 7) and `kerberos2`. */
export const ADDONS = fileURLToPath(new URL('../kerberos/node_modules', import.meta.url));

const GUARDS = {
  /** A token for each request. */
  each: ['GssapiAllowedMech krb5'],
  /** The connection keeps its user. */
  bound: ['GssapiAllowedMech krb5', 'GssapiConnectionBound On'],
  /** NTLM, which Apache offers under both names. */
  ntlm: ['GssapiAllowedMech ntlmssp', 'GssapiConnectionBound On'],
};

/** Nothing is looked up in DNS. */
function profile(dir, port) {
  const off = ['dns_lookup_kdc', 'dns_lookup_realm', 'dns_uri_lookup', 'dns_canonicalize_hostname', 'rdns'];
  const address = `127.0.0.1:${port}`;
  return [
    ...['[libdefaults]', `default_realm = ${REALM}`, 'qualify_shortname = ""', ...off.map((name) => `${name} = false`)],
    ...['[kdcdefaults]', `kdc_listen = ${address}`, `kdc_tcp_listen = ${address}`],
    ...[
      '[realms]',
      `${REALM} = {`,
      `kdc = ${address}`,
      `database_name = ${dir}/database`,
      `key_stash_file = ${dir}/stash`,
      '}',
    ],
  ].join('\n');
}

/** `/each/ok`, `/bound/ok` and `/ntlm/ok` name their user in `X-User`; `/open/ok` has no guard. `env` holds a ticket. */
export const realm = {
  needs: {
    ...apache.needs,
    squid: 'squid',
    'krb5-kdc': 'krb5kdc',
    'krb5-user': 'kinit',
    'krb5-admin-server': 'kadmin.local',
    'libkrb5-dev (and then: npm ci --prefix test/interop/kerberos)': join(
      ADDONS,
      'kerberos/build/Release/kerberos.node',
    ),
  },
  async start() {
    const box = new Sandbox();
    const [kdcPort, webPort, proxyPort] = [await freePort(), await freePort(), await freePort()];
    const config = box.write('krb5.conf', profile(box.dir, kdcPort));
    const keytab = join(box.dir, 'keytab');
    const env = { KRB5_CONFIG: config, KRB5_KDC_PROFILE: config, KRB5CCNAME: `FILE:${box.dir}/tickets` };
    const run = (program, args, input) => execFileSync(locate(program), args, { env, input, stdio: 'pipe' });

    run('kdb5_util', ['-P', 'unused', 'create', '-s']);
    run('kadmin.local', ['add_principal', '-pw', PASSWORD, USER]);
    run('kadmin.local', ['add_principal', '-randkey', 'HTTP/localhost']);
    run('kadmin.local', ['ktadd', '-k', keytab, 'HTTP/localhost']);
    chmodSync(keytab, 0o644);
    await box.run(kdcPort, 'krb5kdc', ['-n'], env);
    run('kinit', [USER], `${PASSWORD}\n`);

    const lines = [
      ...apacheBasics(box, webPort, ['authz_user', 'headers', 'auth_gssapi']),
      'Header set X-User expr=%{REMOTE_USER}',
    ];
    for (const [path, directives] of [...Object.entries(GUARDS), ['open']]) {
      mkdirSync(join(box.dir, path));
      box.write(`${path}/ok`, path);
      if (directives)
        lines.push(
          `<Location /${path}>`,
          'AuthType GSSAPI',
          'AuthName realm',
          ...directives,
          'Require valid-user',
          '</Location>',
        );
    }
    const service = {
      KRB5_CONFIG: config,
      KRB5_KTNAME: keytab,
      KRB5RCACHEDIR: box.dir,
      NTLM_USER_FILE: box.write('ntlm-users', `EXAMPLE:${USER}:${PASSWORD}\n`),
    };
    await box.run(webPort, 'apache2', ['-f', box.write('httpd.conf', lines.join('\n')), '-DFOREGROUND'], service);
    const [squid, ...args] = squidCommand(box, proxyPort, [
      `negotiate program /usr/lib/squid/negotiate_kerberos_auth -s HTTP/localhost`,
    ]);
    await box.run(proxyPort, squid, args, service);
    return {
      url: `http://localhost:${webPort}`,
      proxy: `http://localhost:${proxyPort}`,
      env,
      dir: box.dir,
      stop: box.stop,
    };
  },
};
