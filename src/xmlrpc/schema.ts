import { DecodeError } from '../message/errors.js';
import { describeIssues, type ResultSchema } from '../message/schema.js';

export async function checkResult<T>(value: unknown, schema: ResultSchema<T>): Promise<T> {
  const verdict = await schema['~standard'].validate(value);
  if (!verdict.issues) return verdict.value;
  throw new DecodeError(`The result does not fit its schema. ${describeIssues('result', value, verdict.issues)}`, {
    code: 'ERR_XMLRPC_SCHEMA',
    requestSent: true,
  });
}
