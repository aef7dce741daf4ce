import { checkString, invalidOption } from '../../support/check.js';

/** How many milliseconds a zone's clocks are ahead of UTC at an instant. */
export type TimeZone = (instant: number) => number;

export const UTC: TimeZone = () => 0;
export const DAY = 86_400_000;

/** Reads `Z`, `+02`, `-0230` or `+02:30`, and the seconds that old local times have. */
export function parseOffset(text: string): number | undefined {
  if (/^z$/i.test(text)) return 0;
  const match = /^([-+\u2212])([01]\d|2[0-3])(?::?([0-5]\d))?(?::([0-5]\d))?$/.exec(text);
  if (!match) return undefined;
  const [, sign, hours, minutes = 0, seconds = 0] = match;
  return (sign === '+' ? 1000 : -1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

export function readTimeZone(name: string, value: unknown): TimeZone {
  const timeZone = checkString(name, value);
  if (timeZone === 'UTC') return UTC;
  const fixed = parseOffset(timeZone);
  if (fixed !== undefined) return () => fixed;
  let clock: Intl.DateTimeFormat;
  try {
    clock = new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' });
  } catch {
    throw invalidOption(name, 'an offset such as "+02:00" or a zone such as "Europe/Berlin"', value);
  }
  return (instant) => parseOffset(clock.format(instant).split('GMT')[1] || 'Z')!;
}

/** When a zone's clocks showed this time: the first, if they did so twice, and nothing if they skipped it. */
export function instantOf(wallClock: number, zone: TimeZone): number | undefined {
  if (zone === UTC) return wallClock;
  return [wallClock - DAY, wallClock + DAY]
    .map((near) => wallClock - zone(near))
    .find((instant) => instant + zone(instant) === wallClock);
}
