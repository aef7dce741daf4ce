import { freePort, Sandbox } from './process.js';

/** About 1 KB. */
export const SMALL_JSON = JSON.stringify({
  items: Array.from({ length: 26 }, (_, id) => ({ id, name: `item ${id}`, ok: true })),
});

export const tempPaths = (dir) =>
  ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((use) => `${use}_temp_path ${dir}/${use};`).join(' ');

/** HTTP/1.1, TLS and HTTP/2. `/connection` gives nginx's own number for the connection; `root` is served as files. */
export const nginx = {
  needs: { 'nginx-light': 'nginx', openssl: 'openssl' },
  async start(extraConfig = () => '') {
    const box = new Sandbox();
    const { dir } = box;
    const [plain, tls, h2] = [await freePort(), await freePort(), await freePort()];
    const ca = box.certify();
    box.write('small.json', SMALL_JSON);
    const config = box.write(
      'nginx.conf',
      `daemon off; master_process off; pid ${dir}/pid;
      events { worker_connections 4096; }
      http {
        access_log off; sendfile on; keepalive_requests 100000000; open_file_cache max=16;
        types { application/json json; }
        ${tempPaths(dir)}
        server {
          listen 127.0.0.1:${plain}; listen 127.0.0.1:${tls} ssl; listen 127.0.0.1:${h2} ssl http2;
          listen unix:${dir}/nginx.sock;
          ssl_certificate ${dir}/cert.pem; ssl_certificate_key ${dir}/key.pem;
          root ${dir};
          location = /connection { add_header Cache-Control no-store; return 200 "$connection"; }
          location /echo/ { keepalive_requests 25; return 200 $uri; }
          location = /gzip.json { gzip on; gzip_types *; alias ${dir}/small.json; }
          ${extraConfig(dir)}
        }
      }`,
    );
    await box.run(h2, 'nginx', ['-e', 'stderr', '-c', config]);
    return {
      http: `http://127.0.0.1:${plain}`,
      https: `https://localhost:${tls}`,
      h2: `https://localhost:${h2}`,
      socketPath: `${dir}/nginx.sock`,
      caFile: `${dir}/cert.pem`,
      ca,
      root: dir,
      stop: box.stop,
    };
  },
};
