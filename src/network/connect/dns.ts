import type { LookupAddress } from 'node:dns';
import { isIP, type LookupFunction } from 'node:net';
import { performance } from 'node:perf_hooks';
import { ConnectError } from '../../message/errors.js';
import { codeOf, messageOf } from '../../support/errors.js';
import type { Dialling } from './contract.js';

// The system's resolver runs on a pool of four threads, which a burst of equal questions would fill.
const inFlight = new WeakMap<LookupFunction, Map<string, Promise<LookupAddress[]>>>();

/** A host's addresses, with the two families taking turns (RFC 8305 section 4). */
export async function resolveHost(hostname: string, dialling: Dialling): Promise<LookupAddress[]> {
  const family = isIP(hostname);
  if (family !== 0) return [{ address: hostname, family }];
  const startedAt = performance.now();
  const lookup = dialling.lookup ?? process.getBuiltinModule('node:dns').lookup;
  const answer = lookUpOnce(hostname, lookup).catch((cause: unknown) => {
    throw new ConnectError(`Could not resolve ${hostname} (${codeOf(cause) ?? messageOf(cause)})`, {
      code: 'ERR_DNS',
      cause,
    });
  });
  const addresses = await dialling.cancellation.race(answer);
  dialling.times.dns += performance.now() - startedAt;
  return alternateFamilies(addresses);
}

function lookUpOnce(hostname: string, lookup: LookupFunction): Promise<LookupAddress[]> {
  const questions = inFlight.get(lookup) ?? new Map<string, Promise<LookupAddress[]>>();
  inFlight.set(lookup, questions);
  let answer = questions.get(hostname);
  if (!answer) {
    answer = lookUp(hostname, lookup).finally(() => questions.delete(hostname));
    questions.set(hostname, answer);
  }
  return answer;
}

function lookUp(hostname: string, lookup: LookupFunction): Promise<LookupAddress[]> {
  return new Promise((resolve, reject) => {
    lookup(hostname, { all: true }, (error, found) => {
      if (error) return reject(error);
      // Many users' functions ignore `all` and give one address.
      const addresses = (Array.isArray(found) ? found.map(({ address }) => address) : [found]).filter((address) =>
        isIP(address),
      );
      if (addresses.length === 0) return reject(new Error('the lookup gave no address'));
      resolve([...new Set(addresses)].map((address) => ({ address, family: isIP(address) })));
    });
  });
}

function alternateFamilies(addresses: readonly LookupAddress[]): LookupAddress[] {
  const preferred = addresses.filter(({ family }) => family === addresses[0]!.family);
  const others = addresses.filter(({ family }) => family !== addresses[0]!.family);
  return addresses.flatMap((_, index) => [preferred[index] ?? [], others[index] ?? []].flat());
}
