import type { DetailedPeerCertificate, TLSSocket } from 'node:tls';
import { TlsError } from '../../message/errors.js';
import { printable } from '../../support/text.js';
import type { TlsOptions } from '../../message/tls.js';

/** Checks the peer of a full handshake, and gives its certificate. */
export function verifyPeer(socket: TLSSocket, name: string, options: TlsOptions): DetailedPeerCertificate {
  const { verifyChain = true, verifyHostname = true, pins = [] } = options;
  const certificate = socket.getPeerCertificate(true);
  if (!certificate?.raw) throw new TlsError(`${name} showed no certificate`, { code: 'ERR_TLS_CHAIN' });

  if (verifyChain && !socket.authorized) {
    const code = String(socket.authorizationError);
    const hint = /SELF_SIGNED|UNABLE_TO/.test(code) ? '; if you trust its issuer, give that as tls.ca' : '';
    const cause = Object.assign(new Error(code), { code });
    throw new TlsError(`The certificate of ${name} is not trusted (${code})${hint}`, { code: 'ERR_TLS_CHAIN', cause });
  }
  const mismatch = verifyHostname && process.getBuiltinModule('node:tls').checkServerIdentity(name, certificate);
  if (mismatch) {
    const message = `The certificate is not for ${name}: ${printable(mismatch.message.slice(0, 300))}`;
    const cause = Object.assign(new Error(message), { code: 'ERR_TLS_CERT_ALTNAME_INVALID' });
    throw new TlsError(message, { code: 'ERR_TLS_HOSTNAME', cause });
  }
  if (pins.length > 0) {
    const keys = keyDigests(certificate);
    if (!keys.some((key) => pins.includes(key))) {
      throw new TlsError(`No key of ${name} is in tls.pins; its own is sha256/${keys[0]}`, { code: 'ERR_TLS_PIN' });
    }
  }
  return certificate;
}

/** The keys of a certificate and of those that really signed it: anyone can send a pinned certificate along. */
function keyDigests(leaf: DetailedPeerCertificate): string[] {
  const { createHash, X509Certificate } = process.getBuiltinModule('node:crypto');
  const digests: string[] = [];
  let child: InstanceType<typeof X509Certificate> | undefined;
  const seen = new Set<DetailedPeerCertificate>();
  for (let link: DetailedPeerCertificate | undefined = leaf; link && !seen.has(link); link = link.issuerCertificate) {
    seen.add(link);
    const certificate = new X509Certificate(link.raw);
    if (child && !(certificate.ca && child.verify(certificate.publicKey))) break;
    digests.push(
      createHash('sha256')
        .update(certificate.publicKey.export({ type: 'spki', format: 'der' }))
        .digest('base64'),
    );
    child = certificate;
  }
  return digests;
}
