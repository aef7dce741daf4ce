import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type MessagePort, Worker } from 'node:worker_threads';
import { HttpError } from '../support/errors.js';

type Script = 'pool-thread' | 'sync-thread' | 'watch-thread';

/** Our scripts are built to lie beside every chunk. In a bundle, a chunk is no longer a file. */
export function locateScript(script: Script): string {
  const { filename } = module as Partial<NodeJS.Module>;
  const path = filename && join(dirname(filename), `${script}.cjs`);
  if (path && existsSync(path)) return path;
  throw new HttpError(
    'WorkerPool and SyncClient start threads from files in the package hawser, which a bundle does not have. Mark hawser as ' +
      'external (esbuild: --external:hawser; webpack: externals; ncc: --external hawser), and ship it in node_modules',
    { code: 'ERR_WORKER' },
  );
}

/** The thread does not keep the process alive. */
export function spawn(script: Script, workerData: object, ports: MessagePort[]): Worker {
  const url = pathToFileURL(locateScript(script));
  // A thread inherits Node's flags, and under --input-type it refuses to start from a file.
  const worker = new Worker(`import(${JSON.stringify(url.href)})`, { eval: true, workerData, transferList: ports });
  worker.unref();
  return worker;
}
