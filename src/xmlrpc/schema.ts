import { DecodeError } from '../message/errors.js';
import { printable } from '../support/text.js';
import { formatPath, type Step } from './codec/errors.js';

interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

type Verdict<T> = { readonly value: T; readonly issues?: undefined } | { readonly issues: readonly Issue[] };

/** A Standard Schema, such as zod and valibot make. */
export interface ResultSchema<T> {
  readonly '~standard': { readonly validate: (value: unknown) => Verdict<T> | Promise<Verdict<T>> };
}

const ISSUES_SHOWN = 5;

export async function checkResult<T>(value: unknown, schema: ResultSchema<T>): Promise<T> {
  const verdict = await schema['~standard'].validate(value);
  if (!verdict.issues) return verdict.value;
  const problems = verdict.issues.slice(0, ISSUES_SHOWN).map(({ path = [], message }) => {
    const steps = path.map((step) => (typeof step === 'object' ? step.key : step)) as Step[];
    return `${formatPath(['result', ...steps])}: ${printable(message)}`;
  });
  throw new DecodeError(`The result does not fit its schema. ${problems.join('; ')}`, {
    code: 'ERR_XMLRPC_SCHEMA',
    requestSent: true,
  });
}
