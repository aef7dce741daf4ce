import type { Secrets } from '../../message/secrets.js';
import type { WireHead } from '../wire/exchange.js';
import { traceHead } from '../wire/trace.js';

export function traceRequest(connection: number, head: string, secrets: Secrets): void {
  const [first, ...lines] = head.slice(0, -4).split('\r\n');
  const fields = lines.flatMap((line) => [line.slice(0, line.indexOf(':')), line.slice(line.indexOf(':') + 2)]);
  traceHead(connection, 'sent', first!, fields, secrets);
}

export function traceResponse(connection: number, head: WireHead, secrets: Secrets): void {
  const { httpVersion, status, statusText, headers } = head;
  traceHead(connection, 'received', `HTTP/${httpVersion} ${status} ${statusText}`, headers.fields, secrets);
}
