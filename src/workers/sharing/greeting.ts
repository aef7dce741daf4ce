// How a thread that attaches finds the hub of the thread that shared a client.
import { randomUUID } from 'node:crypto';
import { runInThisContext } from 'node:vm';
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { hasMethod } from '../../support/check.js';

/** What `attach` sends to the thread that shared the client. */
export interface Greeting {
  readonly hawserSession: string;
  readonly member: number;
  readonly port: MessagePort;
}

type Receiver = (greeting: Greeting) => void;

const RECEIVERS = Symbol.for('hawser receivers');

/** Jest gives a test a copy of `process`, which hears nothing, and loads us anew for each file. */
function realProcess(): NodeJS.EventEmitter & { [RECEIVERS]?: Map<string, Receiver> } {
  return runInThisContext('process') as NodeJS.EventEmitter;
}

/** The listener stays on: someone must close the port of a thread that attaches too late, or it would wait for ever. */
function receivers(): Map<string, Receiver> {
  const host = realProcess();
  if (!host[RECEIVERS]) {
    host[RECEIVERS] = new Map();
    host.on('workerMessage', receive);
  }
  return host[RECEIVERS];
}

export function receive(greeting: Partial<Greeting> | undefined): void {
  if (typeof greeting?.hawserSession !== 'string' || !greeting.port) return;
  const receiver = receivers().get(greeting.hawserSession);
  if (!receiver) return greeting.port.close();
  if (hasMethod<MessagePort>(greeting.port, 'on')) return receiver(greeting as Greeting);
  // Deno gives a port Node's methods only when it arrives over another port.
  const { port1, port2 } = new MessageChannel();
  port2.once('message', (relayed: Greeting) => {
    port2.close();
    receiver(relayed);
  });
  port1.postMessage(greeting, [greeting.port]);
}

/** Gives the name that greetings for this receiver must bear. */
export function openSession(receiver: Receiver): string {
  const session = randomUUID();
  receivers().set(session, receiver);
  return session;
}

export function closeSession(session: string): void {
  receivers().delete(session);
}
