import { serverOf } from './process.js';

export const redis = serverOf({ 'redis-server': 'redis-server' }, 'redis://127.0.0.1:PORT', (box, port) => {
  return ['redis-server', '--bind', '127.0.0.1', '--port', `${port}`, '--save', '', '--dir', box.dir];
});

export const memcached = serverOf({ memcached: 'memcached' }, '127.0.0.1:PORT', (_box, port) => {
  return ['memcached', '-l', '127.0.0.1', '-p', `${port}`, '-u', 'nobody'];
});
