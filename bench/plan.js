// Each ratio is the other contender's figure over the first one's: how many times its CPU the other needs.
const work = (file, name, title, unit, targets, more) => ({ file, name, title, unit, targets, ...more });

/** A target is the least ratio that meets it. 1 / 1.25 thus means "at most 1.25 times the other's CPU". */
export const PLAN = [
  work('requests', 'get', 'GET of 1 KB JSON, 50 connections', 'request', {
    'undici request': 1.5,
    'bare socket': 1 / 1.25,
  }),
  work('requests', 'secure', 'The same over TLS', 'request', { 'undici request': 1.3 }),
  work('requests', 'post', 'POST of 1 KB JSON', 'request', { 'undici request': 1.3 }),
  work('requests', 'serial', 'One request at a time', 'request', { 'undici request': 1.3 }),
  work('requests', 'session', 'Five cookies and Basic', 'request', { got: 5 }),
  work('requests', 'http2', 'HTTP/2, 100 streams', 'request', { 'undici request': 1.1 }),
  work('transfers', 'download', '512 MB download', 'MB', { 'undici request': 2.5 }),
  work('transfers', 'slowReader', 'The same, with a slow reader', 'MB', {}),
  work('transfers', 'upload', '512 MB upload', 'MB', {}),
  work('xmlrpc', 'decode', 'XML-RPC: decode 10,000 records', 'message', { 'npm xmlrpc': 25 }),
  work('xmlrpc', 'encode', 'XML-RPC: encode 10,000 records', 'message', { 'npm xmlrpc': 50 }),
  work('xmlrpc', 'calls', 'Small XML-RPC calls', 'call', { 'npm xmlrpc': 5 }),
  work('loading', 'load', 'Importing the package', 'import', { undici: 2 }),
  work('scale', 'waiters', '100,000 waiters, and 10,000', 'request', { small: 1 / 1.3 }),
  work('scale', 'routes', '10,000 routes, and 1,000', 'request', { small: 1 / 1.3 }),
  work('scale', 'decodeSize', 'Decode 100,000 records, and 10,000', 'record', { small: 1 / 1.3 }),
  work('scale', 'encodeSize', 'Encode 100,000 records, and 10,000', 'record', { small: 1 / 1.3 }),
  work('threads', 'threads', 'Large XML-RPC replies, summed', 'reply', { 'one worker': 1.6 }, { byRate: true }),
];
