import { checkArray, invalidOption, isObject } from '../support/check.js';
import { toFault } from './codec/decode.js';
import { type XmlRpcFault, XmlRpcParseError } from './codec/errors.js';
import { nestedFaults } from './codec/reader.js';

export type BatchedCall = readonly [method: string, params?: readonly unknown[]];

export function toBatch(calls: readonly BatchedCall[]): object[] {
  return checkArray('calls', calls, (name, call) => {
    const [methodName, params = []] = Array.isArray(call) ? (call as unknown[]) : [];
    if (typeof methodName !== 'string' || !Array.isArray(params)) throw invalidOption(name, '[method, params]', call);
    return { methodName, params };
  });
}

/** Each result is a fault's struct, or a value in an array of one; `bare` results lack that array. */
export function fromBatch(results: unknown, count: number, bare: boolean): PromiseSettledResult<unknown>[] {
  const malformed = (problem: string, path: string): XmlRpcParseError =>
    new XmlRpcParseError(`The reply to system.multicall ${problem}`, { path, requestSent: true });
  if (!Array.isArray(results) || results.length !== count)
    throw malformed(`is not an array of ${count} results`, 'result');
  return results.map((result: unknown, index) => {
    const fault = faultIn(result);
    if (fault) return { status: 'rejected', reason: fault };
    if (bare) return { status: 'fulfilled', value: result };
    if (Array.isArray(result) && result.length <= 1) return { status: 'fulfilled', value: result[0] as unknown };
    throw malformed('has a result that is not wrapped in an array; try dialect: "supervisor"', `result[${index}]`);
  });
}

function faultIn(result: unknown): XmlRpcFault | undefined {
  const inner: unknown = Array.isArray(result) && result.length === 1 ? result[0] : result;
  if (isObject(inner) && nestedFaults.has(inner)) return toFault(inner, false);
  return isObject(result) && 'faultCode' in result && 'faultString' in result ? toFault(result, false) : undefined;
}
