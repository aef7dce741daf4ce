import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { rmSync } from 'node:fs';
import { PASSWORD, serverOf, USER } from './process.js';

export const passwordFile = () => execFileSync('htpasswd', ['-nbm', USER, PASSWORD]);

export const digestFile = (realm) =>
  `${USER}:${realm}:${createHash('md5').update(`${USER}:${realm}:${PASSWORD}`).digest('hex')}\n`;

const proxy = (needs, launch) => serverOf(needs, 'http://127.0.0.1:PORT', launch);

/** The command of a squid that reaches loopback only, and logs to `access.log` in its `dir`. */
export function squidCommand(box, port, authentication) {
  const config = [
    `http_port 127.0.0.1:${port}`,
    'pid_filename none',
    'visible_hostname localhost',
    'dns_nameservers 127.0.0.1',
    'pinger_enable off',
    'cache deny all',
    `cache_log ${box.dir}/cache.log`,
    `access_log stdio:${box.dir}/access.log`,
    ...authentication.map((line) => `auth_param ${line}`),
    'acl known proxy_auth REQUIRED',
    'http_access deny !to_localhost',
    'http_access allow known',
    'http_access deny all',
  ];
  const name = `hawser${port}`;
  for (const segment of ['metadata', 'queues', 'readers']) {
    box.onStop(() => rmSync(`/dev/shm/${name}-cf__${segment}.shm`, { force: true }));
  }
  return ['squid', '-N', '-n', name, '-f', box.write('squid.conf', config.join('\n'))];
}

function squidWith(scheme, helper) {
  return proxy({ squid: 'squid', 'apache2-utils': 'htpasswd' }, (box, port) =>
    squidCommand(box, port, [`${scheme} program /usr/lib/squid/${helper(box)}`, `${scheme} realm proxy`]),
  );
}

export const squid = squidWith('basic', (box) => `basic_ncsa_auth ${box.write('users', passwordFile())}`);
export const squidDigest = squidWith(
  'digest',
  (box) => `digest_file_auth -c ${box.write('users', digestFile('proxy'))}`,
);

/** An HTTP proxy with no authentication. */
export const tinyproxy = proxy({ 'tinyproxy-bin': 'tinyproxy' }, (box, port) => {
  return ['tinyproxy', '-d', '-c', box.write('tinyproxy.conf', `Port ${port}\nListen 127.0.0.1\nMaxClients 200\n`)];
});

/** SOCKS5 with a user name and password. */
export const microsocks = proxy({ microsocks: 'microsocks' }, (_box, port) => {
  return ['microsocks', '-i', '127.0.0.1', '-p', `${port}`, '-u', USER, '-P', PASSWORD];
});

/** SOCKS4 and SOCKS5 with no authentication. */
export const dante = proxy({ 'dante-server': 'danted' }, (box, port) => {
  const config = [
    `logoutput: ${box.dir}/log`,
    `internal: 127.0.0.1 port = ${port}`,
    'external: 127.0.0.1',
    'clientmethod: none',
    'socksmethod: none',
    'client pass { from: 127.0.0.0/8 to: 0.0.0.0/0 }',
    'socks pass { from: 127.0.0.0/8 to: 127.0.0.0/8 }',
  ];
  return ['danted', '-f', box.write('danted.conf', config.join('\n')), '-p', `${box.dir}/pid`];
});

/** SOCKS4a, which dante lacks. */
export const twisted = proxy({ 'python3-twisted': 'twistd3' }, (_box, port) => {
  return ['twistd3', '--nodaemon', '--pidfile=', 'socks', '--interface', '127.0.0.1', '--port', `${port}`];
});
