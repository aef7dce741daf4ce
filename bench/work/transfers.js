import { setTimeout as sleep } from 'node:timers/promises';
import { peakMemory, repeated, verify } from '../measure.js';
import { UNDICI } from '../peers.js';

export const MEGABYTES = 512;

const OPENERS = {
  async hawser() {
    const client = new (await import('hawser')).HttpClient();
    return async (url) => (await client.stream(url)).body;
  },
  async 'undici request'() {
    const { request } = await import(UNDICI);
    return async (url) => (await request(url)).body;
  },
};

/** `memory` is how far the process's peak rose above what it had before the first byte. */
async function withMemory(operate, options) {
  const before = process.memoryUsage.rss();
  return { ...(await repeated(operate, { units: MEGABYTES, ...options })), memory: peakMemory() - before };
}

function reading(pauseEvery, options) {
  const run = (makeOpener) => async (nginx) => {
    const open = await makeOpener();
    return withMemory(async () => {
      let [received, nextPause] = [0, pauseEvery];
      for await (const chunk of await open(`${nginx.http}/large`)) {
        if ((received += chunk.length) >= nextPause) await sleep(5, (nextPause += pauseEvery));
      }
      verify(received === MEGABYTES * 1e6, 'the length');
    }, options);
  };
  return Object.fromEntries(Object.entries(OPENERS).map(([name, makeOpener]) => [name, run(makeOpener)]));
}

export const download = reading(Infinity);
export const slowReader = reading(1e6, { times: 1, warmUps: 0 });

async function* source() {
  for (let sent = 0; sent < MEGABYTES * 1e6; sent += 64_000) yield Buffer.alloc(64_000);
}

const uploading = (send) =>
  withMemory(async () => verify((await send()) === String(MEGABYTES * 1e6), 'the length'), { times: 1 });

export const upload = {
  async hawser({ sink }) {
    const client = new (await import('hawser')).HttpClient();
    return uploading(async () => (await client.put(sink, { body: source() })).text());
  },
  async 'undici request'({ sink }) {
    const { request } = await import(UNDICI);
    return uploading(async () => (await request(sink, { method: 'PUT', body: source() })).body.text());
  },
};
