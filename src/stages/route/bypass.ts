import { BlockList, isIP } from 'node:net';
import type { Target } from '../../message/target.js';
import { withoutZone } from '../../message/url.js';
import { familyOf, splitRange } from '../../support/ip.js';

type Origin = Pick<Target, 'hostname' | 'port'>;
export type Bypass = (origin: Origin) => boolean;

/** Reads a list spelt as `no_proxy` is. An entry that can match nothing goes to `onInvalid`. */
export function parseBypass(list: string, onInvalid: (entry: string) => void = () => {}): Bypass {
  const rules = list
    .split(/[\s,]+/)
    .filter(Boolean)
    .flatMap((entry) => {
      const rule = parseEntry(entry);
      if (!rule) onInvalid(entry);
      return rule ?? [];
    });
  return (origin) => rules.some((rule) => rule(origin));
}

function parseEntry(entry: string): Bypass | undefined {
  const [, host = entry, port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
  const matches = host === '*' ? () => true : (matchAddresses(host.replace(/[[\]]/g, '')) ?? matchNames(host));
  return (
    matches &&
    ((origin) => (port === undefined || origin.port === Number(port)) && matches(withoutZone(origin.hostname)))
  );
}

/** Names are never resolved to be compared with a range. */
function matchAddresses(range: string): ((hostname: string) => boolean) | undefined {
  const [address, bits] = splitRange(range.replace(/%[^/]*/, '')) ?? [];
  if (address === undefined) return undefined;
  const addresses = new BlockList();
  addresses.addSubnet(address, bits!, familyOf(address));
  return (hostname) => isIP(hostname) !== 0 && addresses.check(hostname, familyOf(hostname));
}

function matchNames(pattern: string): ((hostname: string) => boolean) | undefined {
  const bare = pattern.replace(/^\*?\.|\.$/g, '');
  if (/[/:@?#*\\]/.test(bare) || !URL.canParse(`http://${bare}`)) return undefined;
  const name = new URL(`http://${bare}`).hostname;
  return (hostname) => !isIP(hostname) && `.${hostname.replace(/\.$/, '')}`.endsWith(`.${name}`);
}
