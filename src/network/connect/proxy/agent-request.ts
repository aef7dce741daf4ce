import { Agent, ClientRequest } from 'node:http';

/** An agent's `connect` wants a real request. This one is never given a socket, so it never sends anything. */
export function agentRequest(hostname: string, port: number, path = '/'): ClientRequest {
  const agent = Object.assign(new Agent({ keepAlive: true }), { addRequest() {} });
  return new ClientRequest({ host: hostname, port, path, agent }).on('error', () => {});
}
