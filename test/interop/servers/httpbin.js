import { freePort, Sandbox } from './process.js';

export const httpbin = {
  needs: { 'python3-httpbin': '/usr/lib/python3/dist-packages/httpbin' },
  async start() {
    const box = new Sandbox();
    const port = await freePort();
    await box.run(port, '/usr/bin/python3', ['-m', 'httpbin.core', '--host', '127.0.0.1', '--port', `${port}`]);
    return { url: `http://127.0.0.1:${port}`, stop: box.stop };
  },
};
