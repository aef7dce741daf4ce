// Libraries that take longer to load than all of this package, and are needed where nothing can be awaited.
// A plain `require` is what a bundler can follow.
import type * as EventSourceParser from 'eventsource-parser';
import type * as Iconv from 'iconv-lite';
import type * as Tough from 'tough-cookie';

/* eslint-disable @typescript-eslint/no-require-imports */

let toughCookie: typeof Tough | undefined;
let iconvLite: typeof Iconv | undefined;

export function tough(): typeof Tough {
  toughCookie ??= require('tough-cookie') as typeof Tough;
  return toughCookie;
}

export function iconv(): typeof Iconv {
  iconvLite ??= require('iconv-lite') as typeof Iconv;
  return iconvLite;
}

export function eventSourceParser(): typeof EventSourceParser {
  return require('eventsource-parser') as typeof EventSourceParser;
}
