import { type MessagePort, Worker } from 'node:worker_threads';

/** Starts one of our scripts, which are built to lie beside every chunk. The thread does not keep the process alive. */
export function spawn(script: string, workerData: object, ports: MessagePort[]): Worker {
  const url = new URL(`./${script}.js`, import.meta.url);
  // A thread inherits Node's flags, and under --input-type it refuses to start from a file.
  const worker = new Worker(`import(${JSON.stringify(url.href)})`, { eval: true, workerData, transferList: ports });
  worker.unref();
  return worker;
}
