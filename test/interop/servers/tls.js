import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { testCertificates } from '../../support/certificates.js';
import { apacheBasics, modulePath } from './apache.js';
import { serverOf } from './process.js';

const identityIn = (box) => ['cert', 'key'].map((part) => box.write(`${part}.pem`, testCertificates().server[part]));

/** Offers HTTP/2, and asks for a client certificate only under `/staff`. */
export const apacheTls = serverOf({ apache2: modulePath('ssl') }, 'https://localhost:PORT', (box, port) => {
  const [cert, key] = identityIn(box);
  mkdirSync(join(box.dir, 'staff'));
  box.write('staff/ok', 'staff');
  const config = [
    ...apacheBasics(box, port, ['ssl', 'http2']),
    'Protocols h2 http/1.1',
    'SSLEngine on',
    `SSLCertificateFile ${cert}`,
    `SSLCertificateKeyFile ${key}`,
    `SSLCACertificateFile ${box.write('ca.pem', testCertificates().ca)}`,
    '<Location /staff>',
    'SSLVerifyClient require',
    '</Location>',
  ];
  return ['apache2', '-f', box.write('httpd.conf', config.join('\n')), '-DFOREGROUND'];
});

/** Lacks RFC 5746. OpenSSL, and so Apache, cannot be made to, so this is lighttpd on GnuTLS. */
export const oldAppliance = serverOf(
  { 'lighttpd-mod-gnutls': '/usr/lib/lighttpd/mod_gnutls.so' },
  'https://localhost:PORT',
  (box, port) => {
    const [cert, key] = identityIn(box);
    box.write('ok', 'old');
    const config = `
    server.modules = ("mod_gnutls")
    server.bind = "127.0.0.1"
    server.port = ${port}
    server.document-root = "${box.dir}"
    ssl.engine = "enable"
    ssl.pemfile = "${cert}"
    ssl.privkey = "${key}"
    ssl.openssl.ssl-conf-cmd = ("gnutls-override" => "NORMAL:-VERS-TLS1.3:%DISABLE_SAFE_RENEGOTIATION")`;
    return ['lighttpd', '-D', '-f', box.write('lighttpd.conf', `${config}\n`)];
  },
);
