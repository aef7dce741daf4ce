// nock 15 and msw 3 take over Node's sockets. One says at once that it has connected, with no certificate to show,
// and is really dialled only if its request is not mocked. So the name and the checks must be left with Node.
import { Socket } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { ConnectError, TlsError } from '../../message/errors.js';
import type { TlsOptions } from '../../message/tls.js';
import { codeOf, type HttpError, InvalidRequestError } from '../../support/errors.js';
import { identityFault, untrusted } from './verify.js';

export function socketsAreIntercepted(): boolean {
  // Their marker stays when they are switched off, but then Node's own function is back, which has no name.
  return '__MSW_INTERCEPTORS_REGISTRY' in globalThis && Socket.prototype.connect.name !== '';
}

/** Options that make Node check the real connection, if there is ever one, as we would have. */
export function checksByNode(name: string, options: TlsOptions): ConnectionOptions {
  const { verifyChain = true, verifyHostname = true, pins = [] } = options;
  if (!verifyChain && (verifyHostname || pins.length > 0))
    throw new InvalidRequestError(
      'While a mock intercepts sockets, tls.verifyChain can be off only with the other checks',
    );
  return {
    ALPNProtocols: ['http/1.1'],
    session: undefined,
    rejectUnauthorized: verifyChain,
    checkServerIdentity: (_, certificate) => identityFault(certificate, name, options),
  };
}

/** What would have failed the dial comes later, in the middle of an exchange. */
export function explainLateFailure(cause: unknown, host: string): HttpError | undefined {
  const code = codeOf(cause) ?? '';
  if (cause instanceof TlsError || cause instanceof ConnectError) return cause;
  if (/CERT|SIGNATURE/.test(code) && !code.startsWith('ERR_SSL')) return untrusted(host, code);
  if (code === 'ENOTFOUND' || code === 'EAI_AGAIN')
    return new ConnectError(`Could not resolve ${host} (${code})`, { code: 'ERR_DNS', cause });
  return code === 'ECONNREFUSED' ? new ConnectError(`Could not connect to ${host} (${code})`, { cause }) : undefined;
}
