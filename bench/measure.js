// Runs in a contender's process. Every figure is per unit of work, after a warm-up that is not counted.
import { readFileSync } from 'node:fs';

const WARM_UP = 1500;
const DURATION = 1500;

const cpu = () => (({ user, system }) => user + system)(process.cpuUsage());

// Not maxRSS, which a process inherits from the one that started it.
export const peakMemory = () => /VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1] * 1024;

export function verify(holds, what) {
  if (!holds) throw new Error(`Wrong result: ${what}`);
}

/** Keeps `lanes` operations in flight. `cpu` and `p99` are in microseconds; `rate` is per second. */
export async function sustained(lanes, operate) {
  const latencies = new Float64Array(2e6);
  let count = 0;
  async function run(duration) {
    const end = performance.now() + duration;
    const lane = async (_, index) => {
      for (let now = performance.now(); now < end;) {
        await operate(index);
        latencies[count++] = -now + (now = performance.now());
      }
    };
    await Promise.all(Array.from({ length: lanes }, lane));
  }
  await run(WARM_UP);
  count = 0;
  const { cpu: total, seconds } = await timed(() => run(DURATION));
  const p99 = latencies.subarray(0, count).sort()[Math.floor(count * 0.99)] * 1000;
  return { cpu: total / count, rate: count / seconds, p99 };
}

export async function timed(work) {
  const [before, startedAt] = [cpu(), performance.now()];
  await work();
  return { cpu: cpu() - before, seconds: (performance.now() - startedAt) / 1000 };
}

/** Repeats one large operation, which counts as `units`. */
export async function repeated(operate, { times = 3, warmUps = 1, units = 1 } = {}) {
  for (let count = 0; count < warmUps; count++) await operate();
  const { cpu: total, seconds } = await timed(async () => {
    for (let count = 0; count < times; count++) await operate();
  });
  return { cpu: total / times / units, rate: (times * units) / seconds };
}
