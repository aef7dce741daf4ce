import type { AnyResponse } from '../../message/response.js';
import type { PooledConnection } from '../pool/contract.js';
import { Connection } from '../wire/connection.js';

/** Node cannot give a client certificate after a TLS 1.3 handshake, and a server that asks for one then says only 403. */
export function explainForbidden(response: AnyResponse, connection: PooledConnection): AnyResponse {
  if (!(connection instanceof Connection) || connection.route.tls.identity === '') return response;
  if (connection.channel.tlsVersion !== 'TLSv1.3') return response;
  return response.with({
    hint: "If the server asks for a client certificate only on some paths, as Apache can, set tls.maxVersion to 'TLSv1.2'",
  });
}
