import { freePort, Sandbox } from './process.js';

export const redis = {
  needs: { 'redis-server': 'redis-server' },
  async start() {
    const box = new Sandbox();
    const port = await freePort();
    await box.run(port, 'redis-server', ['--bind', '127.0.0.1', '--port', `${port}`, '--save', '', '--dir', box.dir]);
    return { url: `redis://127.0.0.1:${port}`, stop: box.stop };
  },
};

export const memcached = {
  needs: { memcached: 'memcached' },
  async start() {
    const box = new Sandbox();
    const port = await freePort();
    await box.run(port, 'memcached', ['-l', '127.0.0.1', '-p', `${port}`, '-u', 'nobody']);
    return { host: `127.0.0.1:${port}`, stop: box.stop };
  },
};
