import { monitorEventLoopDelay } from 'node:perf_hooks';
import { HttpClient } from 'hawser';
import { WorkerPool } from 'hawser/workers';
import { XmlRpcClient } from 'hawser/xmlrpc';
import { repeated, verify } from '../measure.js';

const REPLIES = 40;
const TOTAL = (9999 * 10_000) / 2 + 2500;

const sumOf = (records) => records.reduce((sum, { balance }) => sum + balance, 0);

export async function summarise(url, { client }) {
  return sumOf(await new XmlRpcClient(url, { http: client }).call('list'));
}

/** `delay` is the 99th percentile of the main thread's event-loop delay, in microseconds. */
async function measure(sum) {
  const lane = async () => {
    for (let count = 0; count < REPLIES / 4; count++) verify((await sum()) === TOTAL, 'the sum');
  };
  const round = () => Promise.all([lane(), lane(), lane(), lane()]);
  await round();
  const delay = monitorEventLoopDelay({ resolution: 1 });
  delay.enable();
  return { ...(await repeated(round, { times: 1, warmUps: 0, units: REPLIES })), delay: delay.percentile(99) / 1000 };
}

const inThreads = (threads, sum) => (nginx) => {
  const workers = new WorkerPool(new HttpClient(), { threads, module: new URL(import.meta.url) });
  return measure(() => sum(workers, `${nginx.http}/records`));
};
const reduced = (workers, url) => workers.run('summarise', url);

export const threads = {
  'two workers': inThreads(2, reduced),
  'one worker': inThreads(1, reduced),
  'main thread': (nginx) =>
    ((client) => measure(() => summarise(`${nginx.http}/records`, { client })))(new HttpClient()),
  'two workers (whole result)': inThreads(2, async (workers, url) => sumOf(await workers.call(url, 'list'))),
};
