import { execFileSync } from 'node:child_process';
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

/** A new `{ cert, key }`: an authority if there is no `issuer`. A negative `days` makes one that has expired. */
export function makeCertificate({
  name = 'localhost',
  altNames = 'DNS:localhost,IP:127.0.0.1,IP:::1',
  issuer,
  days = 2,
} = {}) {
  const newKey = `req -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name} -keyout key`;
  const commands = issuer
    ? [
        `${newKey} -out request`,
        `x509 -req -in request -CA ca -CAkey ca-key -days ${days} -extfile extensions -out cert`,
      ]
    : [`${newKey} -x509 -days ${days} -out cert`];
  const files = issuer ? { ca: issuer.cert, 'ca-key': issuer.key, extensions: `subjectAltName=${altNames}` } : {};
  const [cert, key] = openssl(files, commands, ['cert', 'key']).map(String);
  return { cert, key };
}

let shared;

/** One authority and one certificate for localhost, 127.0.0.1 and ::1, made on first use. */
export function testCertificates() {
  if (!shared) {
    const authority = makeCertificate({ name: 'test-authority' });
    shared = { authority, ca: authority.cert, server: makeCertificate({ issuer: authority }) };
  }
  return shared;
}
