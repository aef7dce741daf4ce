import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import tls from 'node:tls';
import { SMALL_JSON } from '../../test/interop/servers/nginx.js';
import { sustained, verify } from '../measure.js';
import { GOT, UNDICI } from '../peers.js';

const VALUE = JSON.parse(SMALL_JSON);
const JSON_TYPE = { 'content-type': 'application/json' };
const nodeAgent = ({ url, lanes, ca }) =>
  new (url.startsWith('https') ? https : http).Agent({ keepAlive: true, maxSockets: lanes, ca });
const undiciOptions = ({ lanes, ca, h2 = false }) => ({
  connections: h2 ? 1 : lanes,
  allowH2: h2,
  pipelining: h2 ? lanes : 1,
  connect: { ca },
});
const undiciRequest = (post) =>
  post ? { method: 'POST', headers: JSON_TYPE, body: JSON.stringify(VALUE) } : { method: 'GET' };

/** Each gives a function that makes one request and resolves with the parsed JSON. */
const CLIENTS = {
  async hawser({ url, lanes, ca, post }) {
    const client = new (await import('hawser')).HttpClient({ pool: { maxPerRoute: lanes }, tls: { ca } });
    return async () => (await (post ? client.post(url, { json: VALUE }) : client.get(url))).json();
  },
  async 'undici request'(job) {
    const { Agent, request, setGlobalDispatcher } = await import(UNDICI);
    setGlobalDispatcher(new Agent(undiciOptions(job)));
    return async () => (await request(job.url, undiciRequest(job.post))).body.json();
  },
  async 'undici Pool'(job) {
    const { origin, pathname: path } = new URL(job.url);
    const pool = new (await import(UNDICI)).Pool(origin, undiciOptions(job));
    return async () => (await pool.request({ path, ...undiciRequest(job.post) })).body.json();
  },
  'node:http'(job) {
    const agent = nodeAgent(job);
    return () =>
      new Promise((resolve, reject) => {
        const onResponse = (response, text = '') =>
          response
            .setEncoding('utf8')
            .on('data', (chunk) => (text += chunk))
            .on('end', () => resolve(JSON.parse(text)));
        http.get(job.url, { agent }, onResponse).on('error', reject);
      });
  },
  fetch:
    ({ url }) =>
    async () =>
      (await fetch(url)).json(),
  async got(job) {
    const got = (await import(GOT)).default.extend({ agent: { http: nodeAgent(job) } });
    return () => got(job.url).json();
  },
  async axios(job) {
    const axios = (await import('axios')).default.create({ httpAgent: nodeAgent(job), proxy: false });
    return async () => (await axios.get(job.url)).data;
  },
  /** Writes fixed bytes and parses no HTTP: the body is the end of whatever arrives. */
  async 'bare socket'({ url, lanes, ca }) {
    const { hostname: host, port, pathname, protocol } = new URL(url);
    const request = Buffer.from(`GET ${pathname} HTTP/1.1\r\nHost: ${host}\r\n\r\n`);
    const buffer = Buffer.alloc(65536);
    const waiting = [];
    const open = async (_, lane) => {
      const callback = (length) => {
        if (buffer[length - 1] === 0x7d)
          waiting[lane](JSON.parse(buffer.toString('utf8', length - SMALL_JSON.length, length)));
      };
      const socket = (protocol === 'https:' ? tls : net).connect({
        host,
        port,
        ca,
        noDelay: true,
        onread: { buffer, callback },
      });
      await once(socket, protocol === 'https:' ? 'secureConnect' : 'connect');
      return socket;
    };
    const sockets = await Promise.all(Array.from({ length: lanes }, open));
    return (lane) => new Promise((resolve) => ((waiting[lane] = resolve), sockets[lane].write(request)));
  },
};

async function measure(lanes, send) {
  return sustained(lanes, async (lane) => verify((await send(lane)).items.length === VALUE.items.length, 'the JSON'));
}

function work(jobFor, ...names) {
  const run = (name) => async (servers) => {
    const job = { lanes: 50, ...jobFor(servers) };
    return measure(job.lanes, await CLIENTS[name](job));
  };
  return Object.fromEntries(names.map((name) => [name, run(name)]));
}

const RIVALS = ['hawser', 'undici request', 'undici Pool'];

export const get = work((nginx) => ({ url: `${nginx.http}/small.json` }), ...Object.keys(CLIENTS));
export const secure = work(({ https: origin, ca }) => ({ url: `${origin}/small.json`, ca }), ...RIVALS, 'bare socket');
export const post = work((nginx) => ({ url: `${nginx.http}/post`, post: true }), ...RIVALS);
export const serial = work((nginx) => ({ url: `${nginx.http}/small.json`, lanes: 1 }), ...RIVALS, 'bare socket');
export const http2 = work(
  ({ h2: origin, ca }) => ({ url: `${origin}/small.json`, ca, lanes: 100, h2: true }),
  ...RIVALS,
);

// nginx refuses a request that lacks any of the five cookies, or the credentials.
export const session = {
  async hawser(nginx) {
    const auth = { username: 'ada', password: 'secret', preemptive: true };
    const client = new (await import('hawser')).HttpClient({ pool: { maxPerRoute: 50 } }).session({ auth });
    await client.get(`${nginx.http}/login`);
    return measure(50, async () => (await client.get(`${nginx.http}/private`)).json());
  },
  async got({ http: url }) {
    const options = { cookieJar: new (await import('tough-cookie')).CookieJar(), username: 'ada', password: 'secret' };
    const got = (await import(GOT)).default.extend({ ...options, agent: { http: nodeAgent({ url, lanes: 50 }) } });
    await got(`${url}/login`);
    return measure(50, () => got(`${url}/private`).json());
  },
};
