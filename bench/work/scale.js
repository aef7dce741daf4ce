// The same total of work in both sizes, so that only the size differs.
import { HttpClient } from 'hawser';
import { decodeResponse, encodeResponse } from 'hawser/xmlrpc';
import { repeated, verify } from '../measure.js';
import { records } from '../records.js';

const sizes = (small, run) => ({
  large: (servers) => run(servers, small * 10, 1),
  small: (servers) => run(servers, small, 10),
});
const all = (count, call) =>
  Promise.all(
    Array.from({ length: count }, async (_, index) => verify((await call(index)).status === 200, 'the status')),
  );

export const waiters = sizes(10_000, (nginx, count, times) => {
  const client = new HttpClient({ pool: { maxPerRoute: 50 } });
  return repeated(() => all(count, () => client.get(`${nginx.http}/small.json`)), {
    times,
    warmUps: times,
    units: count,
  });
});

// Each host name is a route of its own, and all lead to nginx.
export const routes = sizes(1000, (nginx, count, times) => {
  const client = new HttpClient({ socketPath: nginx.socketPath });
  return repeated(() => all(count, (index) => client.get(`http://host-${index}.test/small.json`)), {
    times,
    warmUps: times,
    units: count,
  });
});

/** A result of 10,000 records dies in the young heap, and one of 100,000 cannot. `kept` takes that difference away. */
function messages(prepare) {
  const run = (count, keeps) => () => {
    const operate = prepare(count);
    function round() {
      const kept = [];
      for (let done = 0; done < 100_000; done += count) kept[keeps ? kept.length : 0] = operate();
    }
    return () => repeated(round, { times: 1, warmUps: 0, units: 100_000 });
  };
  return { large: run(100_000, true), small: run(10_000, false), 'small (results kept)': run(10_000, true) };
}

const checked = (result, least) => (verify(result.length >= least, 'the length'), result);

export const decodeSize = messages((count) => {
  const bytes = encodeResponse(records(count));
  return () => checked(decodeResponse(bytes), count);
});

export const encodeSize = messages((count) => {
  const value = records(count);
  return () => checked(encodeResponse(value), count * 800);
});
