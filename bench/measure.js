// Runs in a contender's process. Every figure is per unit of work, after a warm-up that is not counted.
import { readFileSync } from 'node:fs';

const TURN = 300;

const cpu = () => (({ user, system }) => user + system)(process.cpuUsage());

// Not maxRSS, which a process inherits from the one that started it.
export const peakMemory = () => /VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1] * 1024;

export function verify(holds, what) {
  if (!holds) throw new Error(`Wrong result: ${what}`);
}

/** Gives a turn, in which `lanes` operations stay in flight. `cpu` is in microseconds; `rate` is per second. */
export function sustained(lanes, operate) {
  return async () => {
    const end = performance.now() + TURN;
    let count = 0;
    const lane = async (_, index) => {
      for (; performance.now() < end; count++) await operate(index);
    };
    const { cpu: total, seconds } = await timed(() => Promise.all(Array.from({ length: lanes }, lane)));
    return { cpu: total / count, rate: count / seconds };
  };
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
