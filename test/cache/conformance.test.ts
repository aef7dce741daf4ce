// The public suite from https://github.com/http-tests/cache-tests, run against a shared cache.
import { createServer } from 'node:http';
import { getResults, runTests } from 'http-cache-tests/client/runner.mjs';
import { determineTestResult } from 'http-cache-tests/lib/display.mjs';
import handleConfig from 'http-cache-tests/server/handle-config.mjs';
import handleState from 'http-cache-tests/server/handle-state.mjs';
import handleTest from 'http-cache-tests/server/handle-test.mjs';
import suites from 'http-cache-tests/tests/index.mjs';
import { expect, it } from 'vitest';
import { httpCache } from '../../src/cache/index.js';
import { listen, newClient } from '../support/fixtures.js';

const SET_ASIDE = /^stale-close-|^age-parse-(nonnumeric|negative|float|prefix-twoline|dup-.*|.*parameter)$/;

// docs/cache.md gives the reason for each.
const FAILING = {
  required: ['304-etag-update-response-ETag'],
  optimal: [
    'method-POST',
    'vary-normalise-lang-select',
    'vary-normalise-space',
    'conditional-lm-fresh-no-lm',
    'partial-store-partial-reuse-partial',
    'partial-store-partial-reuse-partial-byterange',
    'partial-store-partial-reuse-partial-absent',
    'partial-store-partial-reuse-partial-suffix',
    'partial-store-partial-complete',
    'other-authorization-must-revalidate',
    'other-cookie',
  ],
};

it('passes the public suite', { timeout: 120_000 }, async () => {
  const handlers = { config: handleConfig, state: handleState, test: handleTest };
  const server = createServer((request, response) => {
    const [, kind, ...rest] = request.url.split('?')[0].split('/');
    handlers[kind](rest, request, response);
  });
  const client = newClient({ cache: httpCache({ shared: true }), retry: false, pool: { maxPerRoute: 100 } });
  await runTests(suites, client.fetch, false, `http://127.0.0.1:${await listen(server)}`);

  const results = getResults();
  const tests = suites.flatMap((suite) => suite.tests).filter(({ id }) => id in results && !SET_ASIDE.test(id));
  for (const [kind, total, least] of [
    ['required', 144, 140],
    ['optimal', 86, 74],
  ]) {
    const ids = tests.filter((test) => (test.kind ?? 'required') === kind).map(({ id }) => id);
    const failing = ids.filter((id) => determineTestResult(suites, id, results)[2] !== '✅');
    console.log(`http-cache-tests: ${ids.length - failing.length} of ${ids.length} ${kind}`);
    expect([ids.length, failing]).toEqual([total, FAILING[kind]]);
    expect(ids.length - failing.length).toBeGreaterThanOrEqual(least);
  }
});
