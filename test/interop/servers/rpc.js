import { PASSWORD, serverOf, USER } from './process.js';

const PYTHON_SERVER = `
import socketserver, sys, xmlrpc.server

class Server(socketserver.ThreadingMixIn, xmlrpc.server.SimpleXMLRPCServer):
    request_queue_size = 256

def fail():
    raise xmlrpc.server.Fault(42, 'no luck')

server = Server(('127.0.0.1', int(sys.argv[1])), logRequests=False, allow_none=True, use_builtin_types=True)
methods = dict(echo=lambda value: value, add=lambda a, b: a + b, kind=lambda value: type(value).__name__, fail=fail)
for name, method in methods.items():
    server.register_function(method, name)
server.register_introspection_functions()
server.register_multicall_functions()
server.serve_forever()
`;

/** Has `echo`, `add`, `kind` (the name of a value's Python type) and `fail`. */
export const python = serverOf({ python3: 'python3' }, 'http://127.0.0.1:PORT/RPC2', (box, port) => {
  return ['python3', box.write('server.py', PYTHON_SERVER), `${port}`];
});

/** Basic on its port, and open on `rpc.sock` in its `dir`. The program `colours` prints escape codes. */
export const supervisor = serverOf({ supervisor: 'supervisord' }, 'http://127.0.0.1:PORT/RPC2', (box, port) => {
  const sections = {
    supervisord: { nodaemon: true, logfile: `${box.dir}/log`, pidfile: `${box.dir}/pid`, childlogdir: box.dir },
    unix_http_server: { file: `${box.dir}/rpc.sock` },
    inet_http_server: { port: `127.0.0.1:${port}`, username: USER, password: PASSWORD },
    'rpcinterface:supervisor': { 'supervisor.rpcinterface_factory': 'supervisor.rpcinterface:make_main_rpcinterface' },
    'program:colours': { command: 'printf "\\033[31mred\\033[0m"', startsecs: 0, autorestart: false },
  };
  const lines = Object.entries(sections).flatMap(([name, keys]) => [
    `[${name}]`,
    ...Object.entries(keys).map((pair) => pair.join('=')),
  ]);
  return ['supervisord', '-c', box.write('supervisord.conf', lines.join('\n'))];
});

/** Each call's first parameter is `token:secret`. */
export const aria2 = serverOf({ aria2: 'aria2c' }, 'http://127.0.0.1:PORT/rpc', (box, port) => {
  return [
    'aria2c',
    '--no-conf',
    '--disable-ipv6',
    '--enable-dht=false',
    '--enable-rpc',
    '--rpc-secret=secret',
    `--rpc-listen-port=${port}`,
    `--dir=${box.dir}`,
  ];
});

export const rtorrent = serverOf({ rtorrent: 'rtorrent' }, 'scgi://127.0.0.1:PORT', (box, port) => {
  const config = `system.daemon.set = true\ndht.mode.set = disable\nnetwork.port_open.set = no\nnetwork.scgi.open_port = 127.0.0.1:${port}\n`;
  return ['rtorrent', '-n', '-o', `import=${box.write('rc', config)}`];
});
