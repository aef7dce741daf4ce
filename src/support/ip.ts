import { isIP } from 'node:net';

export function familyOf(address: string): 'ipv4' | 'ipv6' {
  return isIP(address) === 4 ? 'ipv4' : 'ipv6';
}

/** An address alone is a range of one. */
export function splitRange(range: string): [address: string, bits: number] | undefined {
  const [, address = '', prefix] = /^([^/%]+)(?:\/(\d+))?$/.exec(range) ?? [];
  const width = isIP(address) === 4 ? 32 : 128;
  const bits = Number(prefix ?? width);
  return isIP(address) && bits <= width ? [address, bits] : undefined;
}
