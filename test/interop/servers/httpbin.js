import { serverOf } from './process.js';

const needs = { 'python3-httpbin': '/usr/lib/python3/dist-packages/httpbin' };

export const httpbin = serverOf(needs, 'http://127.0.0.1:PORT', (_box, port) => {
  return ['/usr/bin/python3', '-m', 'httpbin.core', '--host', '127.0.0.1', '--port', `${port}`];
});
