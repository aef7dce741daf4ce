import { quote } from '../../support/text.js';
import { Problem } from './errors.js';
import type { CodecSettings } from './options.js';
import { DAY, instantOf, parseOffset } from './time-zone.js';

// ISO 8601: a calendar, week or ordinal date, basic or extended, with a time of any precision.
const ISO_8601 = new RegExp(
  String.raw`^(?<year>\d{4}|[-+]\d{6})` +
    String.raw`(?:-?(?<month>\d\d)-?(?<day>\d\d)|-?W(?<week>\d\d)(?:-?(?<weekday>[1-7]))?|-?(?<ordinal>\d{3})|-(?<wholeMonth>\d\d))?` +
    String.raw`(?:[T ](?<hour>\d\d)(?::?(?<minute>\d\d)(?::?(?<second>\d\d))?)?(?:[.,](?<fraction>\d+))? ?(?<zone>Z|[-+\u2212][\d:]+)?|(?<dayZone>Z))?$`,
  'i',
);
/** MySQL's "no date", which WordPress passes on. */
const NO_DATE = /^(?:0000-?00-?00(?:[T ]00:?00:?00(?:Z|[-+][\d:]+)?)?)?$/;
const MONTH_LENGTHS = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
/** The calendar repeats every 400 years, and `Date.UTC` takes the years 0 to 99 for 1900 to 1999. */
const FOUR_CENTURIES = 146_097 * DAY;
const LAST_INSTANT = 8.64e15 - 2 * DAY;

type Fields = Record<string, string | undefined>;

export function parseDate(text: string, { dateFormat, strict, timeZone }: CodecSettings): Date | null {
  const custom = dateFormat?.parse?.(text);
  if (custom === null || (custom && !Number.isNaN(custom.getTime()))) return custom;
  if (!strict && NO_DATE.test(text)) return null;
  const fields = ISO_8601.exec(text)?.groups;
  if (!fields) throw new Problem(`${quote(text, 40)} is not an ISO 8601 date`);
  const wallClock = midnightOf(fields) + timeOfDay(fields);
  const zone = fields.zone ?? fields.dayZone;
  if (Math.abs(wallClock) <= LAST_INSTANT) {
    const instant = zone === undefined ? instantOf(wallClock, timeZone) : wallClock - (parseOffset(zone) ?? NaN);
    if (instant !== undefined && !Number.isNaN(instant)) return new Date(instant);
  }
  throw new Problem(`the date ${quote(text, 40)} is impossible`);
}

/** Midnight in UTC, or NaN if there is no such day. */
export function calendarDay(year: number, month: number, day: number): number {
  const leapDay = month === 2 && year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 1 : 0;
  const exists = day >= 1 && day <= (MONTH_LENGTHS[month - 1] ?? 0) + leapDay;
  return exists ? Date.UTC(year + 400, month - 1, day) - FOUR_CENTURIES : NaN;
}

function midnightOf({ year: digits, month, wholeMonth, day, week, weekday, ordinal }: Fields): number {
  const year = Number(digits);
  if (week === undefined && ordinal === undefined)
    return calendarDay(year, Number(month ?? wholeMonth ?? 1), Number(day ?? 1));
  const start = week === undefined ? (each: number) => calendarDay(each, 1, 1) : firstMonday;
  const days = week === undefined ? Number(ordinal) - 1 : (Number(week) - 1) * 7 + Number(weekday ?? 1) - 1;
  const midnight = start(year) + days * DAY;
  return days >= 0 && midnight < start(year + 1) ? midnight : NaN;
}

/** Week 1 is the one that holds 4 January. */
function firstMonday(year: number): number {
  const fourth = calendarDay(year, 1, 4);
  return fourth - ((new Date(fourth).getUTCDay() + 6) % 7) * DAY;
}

/** 24:00 ends a day, and a leap second runs into the next minute. A fraction is of the last unit given. */
function timeOfDay({ hour = '0', minute, second, fraction = '0' }: Fields): number {
  const [minutes, seconds] = [Number(minute ?? 0), Number(second ?? 0)];
  const part = second
    ? Number(fraction.padEnd(3, '0').slice(0, 3))
    : Math.round(Number(`0.${fraction}`) * (minute ? 60_000 : 3_600_000));
  const time = ((Number(hour) * 60 + minutes) * 60 + seconds) * 1000 + part;
  return minutes < 60 && seconds <= 60 && (Number(hour) < 24 || time === DAY) ? time : NaN;
}
