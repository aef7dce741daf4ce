import { toBuffer } from '../../message/streams.js';
import { hasMethod } from '../../support/check.js';
import { isDate } from '../../support/kinds.js';
import type { Step } from '../../support/value-path.js';
import { Problem } from './errors.js';
import { Literal } from './literal.js';
import type { CodecSettings } from './options.js';
import type { Output } from './output.js';
import { formatDouble } from './scalars.js';
import { readAsNonFinite, XmlRpcDouble, XmlRpcMarkup } from './wrappers.js';

function around(inner: string, outer = ''): readonly [Literal, Literal] {
  const [start, end] = outer ? [`<${outer}>`, `</${outer}>`] : ['', ''];
  return [new Literal(`<value>${start}<${inner}>`), new Literal(`</${inner}>${end}</value>`)];
}

const [STRING, STRING_END] = around('string');
const [INT, INT_END] = around('int');
const [DOUBLE, DOUBLE_END] = around('double');
const [DATE, DATE_END] = around('dateTime.iso8601');
const [BASE64, BASE64_END] = around('base64');
const [ARRAY, ARRAY_END] = around('data', 'array');
const [STRUCT, STRUCT_END] = around('struct');
const TRUE = new Literal('<value><boolean>1</boolean></value>');
const FALSE = new Literal('<value><boolean>0</boolean></value>');
const MEMBER = new Literal('<member><name>');
const NAME_END = new Literal('</name>');
const MEMBER_END = new Literal('</member>');

/** Writes `<value>` elements. */
export class ValueWriter {
  /** The way to the value being written. After a failure it still leads there. */
  readonly path: Step[] = [];
  readonly #output: Output;
  readonly #settings: CodecSettings;
  readonly #ancestors: object[] = [];

  constructor(output: Output, settings: CodecSettings) {
    this.#output = output;
    this.#settings = settings;
  }

  value(given: unknown): void {
    this.#write(this.#replaced(given));
  }

  #replaced(value: unknown): unknown {
    const { replacer } = this.#settings;
    return replacer ? replacer(value) : value;
  }

  #write(value: unknown): void {
    if (typeof value === 'string') this.#text(STRING, value, STRING_END);
    else if (typeof value === 'number') this.#number(value);
    else if (typeof value === 'boolean') this.#output.markup(value ? TRUE : FALSE);
    else if (value === null || value === undefined) this.#nil();
    else if (typeof value === 'object') this.#object(value);
    else if (typeof value === 'bigint') this.#long(value);
    else throw new Problem(`XML-RPC cannot carry a ${typeof value}`);
  }

  #text(start: Literal, text: string, end: Literal): void {
    const output = this.#output;
    output.markup(start);
    output.text(text);
    output.markup(end);
  }

  #number(value: number): void {
    const output = this.#output;
    if (!Number.isSafeInteger(value) || Object.is(value, -0)) return this.#double(value);
    if ((value | 0) !== value) return this.#long(BigInt(value));
    output.markup(INT);
    if (value < 0) output.byte(0x2d);
    output.digits(Math.abs(value));
    output.markup(INT_END);
  }

  #double(value: number): void {
    if (!Number.isFinite(value)) throw new Problem(`XML-RPC cannot carry ${value}`);
    this.#text(DOUBLE, formatDouble(value), DOUBLE_END);
  }

  /** The specification has no infinity, but a server that sent one takes it back. These are Python's spellings. */
  #wrappedDouble(wrapped: XmlRpcDouble): void {
    const { value } = wrapped;
    const { keepDoubles, strict } = this.#settings;
    if (Number.isFinite(value) || strict || !(keepDoubles || readAsNonFinite.has(wrapped))) return this.#double(value);
    this.#text(DOUBLE, String(value).toLowerCase().replace('infinity', 'inf'), DOUBLE_END);
  }

  #long(value: bigint): void {
    const { i8 } = this.#settings;
    if (BigInt.asIntN(64, value) !== value)
      throw new Problem('the integer does not fit in 64 bits; send it as a string');
    if (i8) return this.#output.ascii(`<value><${i8}>${value}</${i8}></value>`);
    if (BigInt.asIntN(32, value) === value) return this.#number(Number(value));
    throw new Problem(
      'the integer does not fit in 32 bits, and this dialect has no i8; send it as a string or a double()',
    );
  }

  #nil(): void {
    const { nil } = this.#settings;
    if (!nil) throw new Problem('this dialect has no nil, for null or undefined');
    this.#output.ascii(`<value><${nil}/></value>`);
  }

  #object(value: object): void {
    if (Array.isArray(value)) return this.#array(value, value);
    const prototype: unknown = Object.getPrototypeOf(value);
    if (prototype === Object.prototype || prototype === null) return this.#struct(value, value);
    if (isDate(value)) return this.#date(value);
    if (value instanceof XmlRpcDouble) return this.#wrappedDouble(value);
    if (value instanceof XmlRpcMarkup) return this.#markup(value);
    this.#instance(value);
  }

  /** Goes by the tag, which also knows objects from another realm. */
  #instance(value: object): void {
    const kind = Object.prototype.toString.call(value).slice(8, -1);
    if (/^(Uint8(Clamped)?Array|DataView)$/.test(kind)) return this.#bytes(toBuffer(value as ArrayBufferView));
    if (kind.endsWith('ArrayBuffer')) return this.#bytes(Buffer.from(value as ArrayBuffer));
    if (kind.startsWith('Float'))
      return this.#array(
        value,
        Array.from(value as Float64Array, (item) => new XmlRpcDouble(item)),
      );
    if (kind === 'Set' || ArrayBuffer.isView(value)) return this.#array(value, [...(value as Iterable<unknown>)]);
    if (kind === 'Map') return this.#struct(value, membersOf(value as Map<unknown, unknown>));
    if (kind === 'Date') return this.#date(value as Date);
    if (/^(String|Number|Boolean|BigInt)$/.test(kind)) return this.#write(value.valueOf());
    const json = hasMethod<{ toJSON(): unknown }>(value, 'toJSON') ? value.toJSON() : value;
    if (json !== value) {
      this.#descend(value);
      this.#write(json);
      return void this.#ancestors.pop();
    }
    // A promise or a regular expression would go out as an empty struct.
    if (kind !== 'Object') throw new Problem(`XML-RPC cannot carry a ${kind}; the option "replacer" can convert it`);
    this.#struct(value, value);
  }

  #bytes(bytes: Buffer): void {
    this.#output.markup(BASE64);
    this.#output.ascii(bytes.toString('base64'));
    this.#output.markup(BASE64_END);
  }

  #markup({ tag, text }: XmlRpcMarkup): void {
    if (tag === undefined) this.#output.xml(`<value>${text}</value>`);
    else this.#text(new Literal(`<value><${tag}>`), text, new Literal(`</${tag}></value>`));
  }

  #date(date: Date): void {
    const { dateFormat, timeZone, gmtDates } = this.#settings;
    const output = this.#output;
    const instant = date.getTime();
    if (Number.isNaN(instant)) throw new Problem('the date is invalid');
    if (dateFormat?.format) return this.#text(DATE, dateFormat.format(date), DATE_END);
    const offset = gmtDates ? 0 : timeZone(instant);
    const clock = offset === 0 ? date : new Date(instant + offset);
    const year = clock.getUTCFullYear();
    if (!(year >= 0 && year <= 9999)) throw new Problem('XML-RPC carries only the years 0 to 9999');
    output.markup(DATE);
    output.digits((year * 100 + clock.getUTCMonth() + 1) * 100 + clock.getUTCDate(), 8);
    output.byte(0x54);
    output.digits(clock.getUTCHours(), 2);
    output.byte(0x3a);
    output.digits(clock.getUTCMinutes(), 2);
    output.byte(0x3a);
    output.digits(clock.getUTCSeconds(), 2);
    if (gmtDates) output.byte(0x5a);
    output.markup(DATE_END);
  }

  #array(source: object, items: readonly unknown[]): void {
    const { path } = this;
    this.#descend(source);
    this.#output.markup(ARRAY);
    for (let index = 0; index < items.length; index++) {
      path.push(index);
      this.value(items[index]);
      path.pop();
    }
    this.#output.markup(ARRAY_END);
    this.#ancestors.pop();
  }

  #struct(source: object, members: object): void {
    const { path } = this;
    const output = this.#output;
    this.#descend(source);
    output.markup(STRUCT);
    for (const name in members) {
      if (!Object.prototype.hasOwnProperty.call(members, name)) continue;
      const value = this.#replaced((members as Record<string, unknown>)[name]);
      if (value === undefined) continue;
      path.push(name);
      this.#text(MEMBER, name, NAME_END);
      this.#write(value);
      output.markup(MEMBER_END);
      path.pop();
    }
    output.markup(STRUCT_END);
    this.#ancestors.pop();
  }

  #descend(container: object): void {
    const { maxDepth } = this.#settings;
    if (this.#ancestors.includes(container)) throw new Problem('the value contains itself');
    if (this.#ancestors.push(container) > maxDepth) throw new Problem(`values nest deeper than maxDepth (${maxDepth})`);
  }
}

function membersOf(map: Map<unknown, unknown>): object {
  const members = Object.create(null) as Record<string, unknown>;
  for (const [key, value] of map) {
    if (typeof key !== 'string' && typeof key !== 'number')
      throw new Problem("a Map's keys must be strings or numbers");
    if (key in members) throw new Problem('two keys of the Map are spelt the same');
    members[key] = value;
  }
  return members;
}
