import { basename } from 'node:path';
import { type BodyInput, FORM_TYPE } from '../message/body.js';
import { usageError } from './exit.js';
import { openInput, readInput } from './input.js';

export interface DataArgument {
  readonly kind: 'data' | 'raw' | 'encode' | 'json';
  readonly text: string;
}

export interface BodyFlags {
  data: readonly DataArgument[];
  form?: string[];
  uploadFile?: string;
}

/** A body, and the method and headers that go with it unless others are given. */
export interface Body {
  readonly method: string;
  readonly body: BodyInput;
  readonly headers?: Record<string, string>;
}

export async function bodyOf({ data, form, uploadFile }: BodyFlags, signal: AbortSignal): Promise<Body | undefined> {
  const json = data.filter(({ kind }) => kind === 'json');
  if ([json.length > 0, data.length > json.length, form, uploadFile].filter(Boolean).length > 1)
    throw usageError('Give only one of --data, --json, --form and --upload-file');
  if (form) return { method: 'POST', body: await formOf(form, signal) };
  if (uploadFile !== undefined)
    return { method: 'PUT', body: uploadFile === '-' ? process.stdin : await openInput(uploadFile, signal) };
  if (data.length === 0) return undefined;

  const parts: (string | Blob)[] = [];
  for (const { kind, text } of data) {
    if (parts.length > 0 && kind !== 'json') parts.push('&');
    if (kind === 'encode') parts.push(encodeField(text));
    else parts.push(kind !== 'raw' && text.startsWith('@') ? await openInput(text.slice(1), signal) : text);
  }
  const headers: Body['headers'] =
    json.length > 0
      ? { 'Content-Type': 'application/json', Accept: 'application/json' }
      : { 'Content-Type': FORM_TYPE };
  return { method: 'POST', body: new Blob(parts), headers };
}

async function formOf(fields: readonly string[], signal: AbortSignal): Promise<FormData> {
  const form = new FormData();
  for (const field of fields) {
    const [, name, value] = /^([^=]+)=(.*)$/s.exec(field) ?? [];
    if (name === undefined || value === undefined)
      throw usageError('A form field must be given as name=value or name=@file');
    if (!value.startsWith('@')) {
      form.append(name, value);
      continue;
    }
    const [path = '', ...details] = value.slice(1).split(/;(?=type=|filename=)/);
    const detail = (key: string): string | undefined => details.find((each) => each.startsWith(key))?.slice(key.length);
    form.append(name, await openInput(path, signal, detail('type=')), detail('filename=') ?? basename(path));
  }
  return form;
}

/** What `-G` makes of the data. */
export async function queryOf(data: readonly DataArgument[], signal: AbortSignal): Promise<string> {
  const fields: string[] = [];
  for (const { kind, text } of data) {
    if (kind === 'encode') fields.push(encodeField(text).replace(/^=/, '').replaceAll('%20', '+'));
    else if (kind === 'raw' || !text.startsWith('@')) fields.push(text);
    else fields.push(String(await readInput(text.slice(1), signal)).replace(/[\r\n]/g, ''));
  }
  return fields.join('&');
}

/** The name, if there is one, is taken to be encoded already. */
function encodeField(text: string): string {
  return text.replace(/^([^=]*=)?(.*)$/s, (_, name: string = '', value: string) => name + encodeURIComponent(value));
}
