// The programs in ../peers. Each has `start`, as any server here has, and `call(url)`.
import { execFile, execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { Sandbox, serverOf } from './process.js';

const source = (name) => fileURLToPath(new URL(`../peers/${name}`, import.meta.url));

/** `commandIn(box)` gives the start of the command. */
function library(needs, commandIn, serving = (box, port) => [...commandIn(box), 'serve', `${port}`]) {
  async function call(url) {
    const box = new Sandbox();
    const [program, ...args] = commandIn(box);
    await promisify(execFile)(program, [...args, 'call', url], { timeout: 60_000 }).finally(box.stop);
  }
  return { ...serverOf(needs, 'http://127.0.0.1:PORT/RPC2', serving), call };
}

export const frontier = library({ 'libfrontier-rpc-perl': '/usr/share/perl5/Frontier/RPC2.pm' }, () => [
  'perl',
  source('frontier.pl'),
]);
export const rpcXml = library({ 'librpc-xml-perl': '/usr/share/perl5/RPC/XML.pm' }, () => [
  'perl',
  source('rpc-xml.pl'),
]);
export const ruby = library({ ruby: 'ruby', 'ruby-xmlrpc': '/usr/lib/ruby/vendor_ruby/xmlrpc/server.rb' }, () => [
  'ruby',
  source('peer.rb'),
]);
export const ixr = library({ wordpress: '/usr/share/wordpress/xmlrpc.php' }, () => ['php', source('ixr.php')]);

export const php = library(
  { 'php-cli': 'php', 'php-xmlrpc': '/usr/share/doc/php-xmlrpc' },
  () => ['php', source('peer.php')],
  (_box, port) => ['php', '-S', `127.0.0.1:${port}`, source('peer.php')],
);

export const xmlrpcC = library(
  { 'libxmlrpc-core-c3-dev': 'xmlrpc-c-config', 'xmlrpc-api-utils': 'xml-rpc-api2txt' },
  (box) => {
    const libraries = ['xmlrpc_client', 'xmlrpc_server_abyss', 'xmlrpc_server', 'xmlrpc', 'xmlrpc_util'];
    execFileSync('cc', [source('peer.c'), '-o', join(box.dir, 'peer'), ...libraries.map((name) => `-l${name}`)]);
    return [join(box.dir, 'peer')];
  },
);

export const ros = serverOf({ 'python3-rosmaster': 'rosmaster' }, 'http://127.0.0.1:PORT/', (box, port) => {
  return ['env', 'ROS_IP=127.0.0.1', `ROS_HOME=${box.dir}`, 'rosmaster', '--core', '--port', `${port}`];
});
