import { execFileSync } from 'node:child_process';
import { generateKeyPairSync, randomBytes, sign, X509Certificate } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** Runs openssl in a folder of its own that holds `files`, and gives a reader for what it wrote there. */
export function openssl(files, commands, results) {
  const dir = mkdtempSync(join(tmpdir(), 'hawser-cert-'));
  try {
    for (const [name, content] of Object.entries(files)) writeFileSync(join(dir, name), content);
    for (const command of commands) execFileSync('openssl', command.split(' '), { cwd: dir, stdio: 'pipe' });
    return results.map((name) => readFileSync(join(dir, name)));
  } finally {
    rmSync(dir, { recursive: true });
  }
}

/** One DER element (X.690), whose parts are bytes or hexadecimal. */
function der(tag, ...parts) {
  const content = Buffer.concat(parts.map((part) => (typeof part === 'string' ? Buffer.from(part, 'hex') : part)));
  const { length } = content;
  const size = length < 0x80 ? [length] : length < 0x100 ? [0x81, length] : [0x82, length >> 8, length & 0xff];
  return Buffer.concat([Buffer.from([tag, ...size]), content]);
}

const sequence = (...parts) => der(0x30, ...parts);
const commonName = (name) => sequence(der(0x31, sequence('0603550403', der(0x0c, Buffer.from(name)))));
const daysFromNow = (days) =>
  der(0x17, Buffer.from(new Date(Date.now() + days * 864e5).toISOString().replace(/^\d\d|[-T:]|\.\d+/g, '')));
const ECDSA_WITH_SHA256 = sequence('06082a8648ce3d040302');
const IS_AUTHORITY = sequence('0603551d13', '0101ff', der(0x04, sequence('0101ff')));
const LOOPBACK_NAMES = sequence(
  '0603551d11',
  der(0x04, sequence(der(0x82, Buffer.from('localhost')), der(0x87, '7f000001'))),
);

/**
 * A new `{ cert, key }` (RFC 5280), made here so that the tests need only Node. It is for localhost and 127.0.0.1,
 * or an authority if there is no `issuer`. A negative `days` makes one that has expired.
 */
export function makeCertificate({ name = 'localhost', issuer = undefined, days = 2, isAuthority = !issuer } = {}) {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const content = sequence(
    der(0xa0, '020102'),
    der(0x02, '01', randomBytes(8)),
    ECDSA_WITH_SHA256,
    commonName(issuer ? new X509Certificate(issuer.cert).subject.slice('CN='.length) : name),
    sequence(daysFromNow(-2), daysFromNow(days)),
    commonName(name),
    publicKey.export({ type: 'spki', format: 'der' }),
    der(0xa3, sequence(isAuthority ? IS_AUTHORITY : LOOPBACK_NAMES)),
  );
  const signed = sequence(
    content,
    ECDSA_WITH_SHA256,
    der(0x03, '00', sign('sha256', content, issuer?.key ?? privateKey)),
  );
  return { cert: new X509Certificate(signed).toString(), key: privateKey.export({ type: 'pkcs8', format: 'pem' }) };
}

let shared;

/** One authority and one certificate for loopback, made on first use. */
export function testCertificates() {
  if (!shared) {
    const authority = makeCertificate({ name: 'test-authority' });
    shared = { authority, ca: authority.cert, server: makeCertificate({ issuer: authority }) };
  }
  return shared;
}
