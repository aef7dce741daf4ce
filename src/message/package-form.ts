// The npm package form-data, whose forms are streams of the kind that Node had before 0.10.
import { PassThrough, Readable } from 'node:stream';
import { hasMethod } from '../support/check.js';

/** What is needed of a form from the package `form-data`. */
export interface PackageForm {
  getBoundary(): string;
  getBuffer(): Buffer;
  getLength(callback: (error: Error | null, length: number) => void): void;
  pipe(destination: PassThrough): unknown;
  on(event: 'error', listener: (error: Error) => void): unknown;
}

export function isPackageForm(value: unknown): value is PackageForm {
  return hasMethod<PackageForm>(value, 'getBoundary') && hasMethod<PackageForm>(value, 'pipe');
}

/** Such a form would say nothing, for ever. */
export function hasBeenRead(form: PackageForm): boolean {
  return Reflect.get(form, '_released') === true;
}

/** The whole form, unless a part of it is a stream. */
export function bytesOf(form: PackageForm): Buffer | undefined {
  try {
    return form.getBuffer();
  } catch {
    return undefined;
  }
}

/** The form asks the file system about its files, and fails on any other stream. */
export function lengthOf(form: PackageForm): Promise<number | undefined> {
  return new Promise<number | undefined>((resolve) =>
    form.getLength((error, length) => resolve(!error && Number.isSafeInteger(length) ? length : undefined)),
  ).catch(() => undefined);
}

export function readableOf(form: PackageForm): Readable {
  // The form itself closes none of its streams, and offers no other way to them.
  const parts = [Reflect.get(form, '_streams')].flat() as ({ source?: unknown } | undefined)[];
  const readable = new PassThrough().once('close', () => {
    for (const part of parts) if (part?.source instanceof Readable) part.source.on('error', () => {}).destroy();
  });
  form.on('error', (error) => readable.destroy(error));
  form.pipe(readable);
  return readable;
}
