import fc from 'fast-check';
import { expect, it } from 'vitest';
import { parseChallenges } from '../../../src/stages/auth/challenge.js';
import { authenticateMessage } from '../../../src/stages/auth/ntlm/messages.js';
import { ProtocolError } from '../../../src/index.js';

const runs = { numRuns: Number(process.env.PROPERTY_RUNS ?? 500), seed: Number(process.env.PROPERTY_SEED ?? 1) };
const parse = (...fields) =>
  parseChallenges(fields).map(({ scheme, params, token68 }) => [scheme, token68 ?? Object.fromEntries(params)]);

it.each([
  [
    'Basic realm="simple", Newauth realm="apps", type=1, title="Login to \\"apps\\""',
    [
      ['basic', { realm: 'simple' }],
      ['newauth', { realm: 'apps', type: '1', title: 'Login to "apps"' }],
    ],
  ],
  [
    'Digest realm="a, Basic realm=b", qop="auth,auth-int"',
    [['digest', { realm: 'a, Basic realm=b', qop: 'auth,auth-int' }]],
  ],
  [
    'Negotiate, NTLM',
    [
      ['negotiate', {}],
      ['ntlm', {}],
    ],
  ],
  [
    'NTLM TlRM+/==, Basic realm=x',
    [
      ['ntlm', 'TlRM+/=='],
      ['basic', { realm: 'x' }],
    ],
  ],
  [',, BASIC  REALM = "x" ,,, charset=UTF-8,', [['basic', { realm: 'x', charset: 'UTF-8' }]]],
  ['Digest nonce=ab/c+d==, realm="x" stale=true', [['digest', { nonce: 'ab/c+d==', realm: 'x', stale: 'true' }]]],
  ['Basic realm="first", realm="second"', [['basic', { realm: 'first' }]]],
  ['Basic realm="unclosed', [['basic', { realm: 'unclosed' }]]],
  ['"junk", Basic realm=""', [['basic', { realm: '' }]]],
  ['', []],
])('reads %s', (field, expected) => expect(parse(field)).toEqual(expected));

it('reads each field by itself', () => {
  expect(parse('Basic realm="open', 'Bearer')).toEqual([
    ['basic', { realm: 'open' }],
    ['bearer', {}],
  ]);
});

it('gets back any challenges that were written by the grammar', () => {
  const token = fc.stringMatching(/^[a-z][a-z0-9-]{0,8}$/).filter((name) => name !== 'constructor');
  const challenge = fc.tuple(
    token,
    fc.oneof(
      fc.dictionary(token, fc.string(), { noNullPrototype: true }),
      fc.stringMatching(/^[A-Za-z0-9+/]{1,20}={0,2}$/),
    ),
  );
  const write = ([scheme, rest]) =>
    `${scheme} ${typeof rest === 'string' ? rest : Object.entries(rest).map(([name, value]) => `${name}="${value.replace(/["\\]/g, '\\$&')}"`)}`;
  fc.assert(
    fc.property(
      fc.array(challenge),
      (challenges) => void expect(parse(challenges.map(write).join(', '))).toEqual(challenges),
    ),
    runs,
  );
});

it('comes to an end on any text, and finds only tokens as schemes', () => {
  const text = fc.string({ unit: fc.constantFrom(...'aB=", \t\\/\xe9\xa0;'), maxLength: 200 });
  fc.assert(
    fc.property(text, (field) => parseChallenges([field]).every(({ scheme }) => /^[ab]+$/.test(scheme))),
    runs,
  );
  for (const unit of ['a ', 'a=', '"', ' ', 'a/', ', ', 'a="\\'])
    expect(parseChallenges([`x ${unit.repeat(100_000)}!`])[0].scheme).toBe('x');
});

it('answers any NTLM challenge message, or refuses it with our own error', () => {
  const start = Buffer.from('4e544c4d5353500002000000000000003000000005828800' + '00'.repeat(16), 'hex');
  const small = fc.array(fc.constantFrom(0, 0, 0, 1, 4, 6, 7, 8, 48, 255), { maxLength: 60 });
  fc.assert(
    fc.property(small, (rest) => {
      try {
        return (
          authenticateMessage(
            Buffer.concat([start, Buffer.from(rest)]),
            { username: 'u', domain: '', password: 'p' },
            {},
          )[8] === 3
        );
      } catch (error) {
        return error instanceof ProtocolError;
      }
    }),
    runs,
  );
});
