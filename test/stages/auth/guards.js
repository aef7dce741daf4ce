// Servers' sides of Basic, Digest and NTLM, written from the specifications and sharing no code with the client.
import { execFileSync } from 'node:child_process';
import { createHash, createHmac, randomBytes } from 'node:crypto';

export const ADA = { username: 'ada', password: 'open sesame' };
export const basicOf = (text, charset = 'utf8') => `Basic ${Buffer.from(text, charset).toString('base64')}`;

const words = (proxy) =>
  proxy
    ? { status: 407, challenge: 'Proxy-Authenticate', answer: 'proxy-authorization', info: 'Proxy-Authentication-Info' }
    : { status: 401, challenge: 'WWW-Authenticate', answer: 'authorization', info: 'Authentication-Info' };

export function basicGuard({ realm = 'staff', pair = 'ada:open sesame' } = {}) {
  return ({ headers }) =>
    headers.get('authorization') === basicOf(pair)
      ? { body: 'in' }
      : { status: 401, headers: { 'WWW-Authenticate': `Basic realm="${realm}"` } };
}

export function digestFields(header = '') {
  const pairs = [...header.matchAll(/([\w*]+)=(?:"((?:[^"\\]|\\.)*)"|([^,\s]*))/g)];
  return Object.fromEntries(pairs.map(([, name, quoted, bare]) => [name, quoted?.replace(/\\(.)/g, '$1') ?? bare]));
}

/** Refuses a repeated `nc`. Change `guard.nonce` to make the one in use stale. */
export function digestGuard({
  algorithm = 'MD5',
  qop = 'auth',
  extra = '',
  proxy = false,
  rotate = false,
  user = ADA,
} = {}) {
  const name = { MD5: 'md5', 'SHA-256': 'sha256', 'SHA-512-256': 'sha512-256' }[algorithm.replace('-sess', '')];
  const hash = (text) => createHash(name).update(text).digest('hex');
  const { status, challenge, answer, info } = words(proxy);
  const seen = new Set();
  const refuse = (stale) => {
    const terms = `realm="lab, east", nonce="${guard.nonce}", opaque="o\\"k", algorithm=${algorithm}${qop ? `, qop="${qop}"` : ''}`;
    return { status, headers: { [challenge]: `Digest ${terms}${extra}${stale ? ', stale=TRUE' : ''}` } };
  };
  const guard = (request) => {
    const f = digestFields(request.headers.get(answer));
    let a1 = hash(`${user.username}:lab, east:${user.password}`);
    if (algorithm.endsWith('-sess')) a1 = hash(`${a1}:${f.nonce}:${f.cnonce}`);
    const sign = (method, body) => {
      const a2 = hash(`${method}:${request.url}${f.qop === 'auth-int' ? `:${hash(body)}` : ''}`);
      return hash(qop ? `${a1}:${f.nonce}:${f.nc}:${f.cnonce}:${f.qop}:${a2}` : `${a1}:${f.nonce}:${a2}`);
    };
    if (f.response !== sign(request.method, request.body) || f.opaque !== 'o"k' || f.uri !== request.url)
      return refuse(false);
    if (f.nonce !== guard.nonce) return refuse(true);
    if (qop && seen.has(f.nonce + f.nc)) return { status: 400, body: 'replayed' };
    seen.add(f.nonce + f.nc);
    if (rotate) guard.nonce += '+';
    return {
      body: 'in',
      headers: { [info]: `rspauth="${sign('', 'in')}"${rotate ? `, nextnonce="${guard.nonce}"` : ''}` },
    };
  };
  guard.nonce = 'first';
  return guard;
}

const utf16 = (text) => Buffer.from(text, 'utf16le');
const hmac = (key, ...parts) => createHmac('md5', key).update(Buffer.concat(parts)).digest();
const ntHashes = new Map();

export function md4ByOpenssl(bytes) {
  const script =
    "process.stdout.write(require('crypto').createHash('md4').update(require('fs').readFileSync(0)).digest())";
  return execFileSync(process.execPath, ['--openssl-legacy-provider', '-e', script], { input: bytes });
}

export function readType3(message) {
  const field = (at) => message.subarray(message.readUInt32LE(at + 4)).subarray(0, message.readUInt16LE(at));
  const nt = field(20);
  const pairs = new Map();
  for (let at = 44; nt.readUInt16LE(at) !== 0; at += 4 + nt.readUInt16LE(at + 2)) {
    pairs.set(nt.readUInt16LE(at), nt.subarray(at + 4, at + 4 + nt.readUInt16LE(at + 2)));
  }
  return { lm: field(12), nt, pairs, domain: field(28).toString('utf16le'), user: field(36).toString('utf16le') };
}

/** Authenticates connections, checks the MIC, and answers with the name that the connection belongs to. */
export function ntlmGuard({ proxy = false, password = ADA.password } = {}) {
  const { status, challenge, answer } = words(proxy);
  if (!ntHashes.has(password)) ntHashes.set(password, md4ByOpenssl(utf16(password)));
  const connections = new Map();
  const guard = (request) => {
    const state = connections.get(request.connection) ?? {};
    connections.set(request.connection, state);
    const header = request.headers.get(answer);
    const message = header?.startsWith('NTLM ') ? Buffer.from(header.slice(5), 'base64') : undefined;
    if (message?.[8] === 1) {
      const head = Buffer.from('4e544c4d53535000020000000000000030000000' + '05828800', 'hex');
      const info = Buffer.from('1000100030000000' + '07000800' + '0090d336b734c301' + '00000000', 'hex');
      Object.assign(state, {
        who: undefined,
        first: message,
        second: Buffer.concat([head, randomBytes(8), Buffer.alloc(8), info]),
      });
      return { status, headers: { [challenge]: `NTLM ${state.second.toString('base64')}` }, body: 'go on' };
    }
    if (message?.[8] === 3 && state.second) {
      const third = (guard.last = readType3(message));
      const key = hmac(ntHashes.get(password), utf16(third.user.toUpperCase() + third.domain));
      const proof = hmac(key, state.second.subarray(24, 32), third.nt.subarray(16));
      const mic = hmac(hmac(key, proof), state.first, state.second, Buffer.from(message).fill(0, 72, 88));
      if (proof.equals(third.nt.subarray(0, 16)) && mic.equals(message.subarray(72, 88)))
        state.who = `${third.domain}\\${third.user}`;
    }
    return state.who ? { body: state.who } : { status, headers: { [challenge]: ['Negotiate', 'NTLM'] }, body: 'who?' };
  };
  return guard;
}
