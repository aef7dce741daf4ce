// npm start, or npm start -- URL
import { HttpClient, HttpError } from 'hawser';
import { startSite } from './support/site.js';

const REQUESTS = 20;
const given = process.argv[2];
const url = given ?? (await startSite((_request, response) => setTimeout(() => response.end('Hello'), 10)));
const client = new HttpClient({ pool: { maxPerRoute: 4 }, proxy: given ? undefined : false });

function printPool(moment) {
  const { leased, idle, pending, opened } = client.pool.stats();
  console.log(`  ${moment.padEnd(10)}${leased} leased, ${idle} idle, ${pending} waiting, ${opened} opened`);
}

try {
  console.log(`${REQUESTS} requests at once to ${given ? 'that URL' : url}, with a cap of 4 connections`);
  const calls = Promise.all(Array.from({ length: REQUESTS }, () => client.get(url)));
  printPool('at first:');
  const responses = await calls;
  printPool('at last:');
  for (const id of new Set(responses.map(({ connection }) => connection.id))) {
    const carried = responses.filter(({ connection }) => connection.id === id);
    const [{ httpVersion, status }] = carried;
    console.log(`  connection ${id} carried ${carried.length} (HTTP/${httpVersion} ${status})`);
  }
} catch (error) {
  if (!(error instanceof HttpError)) throw error;
  console.error(`${error.name}: ${error.message}`);
  process.exitCode = 1;
} finally {
  await client.close({ force: true });
}

if (!given) {
  console.log('\nXML-RPC through a local proxy');
  await import('./xmlrpc-proxy.js');
}
