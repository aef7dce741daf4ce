import { isObject } from '../../support/check.js';
import { quote } from '../../support/text.js';
import { type FaultFields, writeFault, writeResponse } from '../codec/encode.js';
import { XmlRpcFault } from '../codec/errors.js';
import type { Method, Methods } from './methods.js';
import type { ServerSettings, XmlRpcContext } from './options.js';
import { fitsSignature } from './signatures.js';

/** The codes of the "Specification for Fault Code Interoperability". */
export const NOT_WELL_FORMED = -32700;
export const INVALID_REQUEST = -32600;
const NO_SUCH_METHOD = -32601;
const INVALID_PARAMS = -32602;
const INTERNAL_ERROR: FaultFields = { faultCode: -32603, faultString: 'Internal error' };

const MULTICALL = 'system.multicall';
/** A handler's parameters go on the stack. */
const MAX_PARAMS = 10_000;

export type Outcome = { readonly value: unknown; readonly fault?: undefined } | { readonly fault: FaultFields };

/** Runs the calls of one request. */
export class Dispatch {
  readonly #methods: Methods;
  readonly #settings: ServerSettings;
  readonly #path: string;
  readonly #contextFor: (method: string) => XmlRpcContext;

  constructor(methods: Methods, settings: ServerSettings, path: string, contextFor: (method: string) => XmlRpcContext) {
    this.#methods = methods;
    this.#settings = settings;
    this.#path = path;
    this.#contextFor = contextFor;
  }

  /** The names under `system` come before any pattern, but not before a method registered by that very name. */
  find(name: string): Method | undefined {
    const builtIn = name.startsWith('system.') && !this.#methods.names(this.#path).includes(name);
    return (builtIn ? this.#systemMethods().get(name) : undefined) ?? this.#methods.find(name, this.#path);
  }

  async run(name: string, params: readonly unknown[]): Promise<Outcome> {
    if (params.length > MAX_PARAMS)
      return { fault: { faultCode: INVALID_REQUEST, faultString: `A call takes at most ${MAX_PARAMS} parameters` } };
    // A handler's last parameters may be optional, so too few are blamed only once it has failed.
    let expected = 0;
    try {
      const { handler, signatures, withContext } = this.#known(name, NO_SUCH_METHOD);
      if (!signatures) expected = handler.length - (withContext ? 1 : 0);
      if (signatures && !signatures.some((signature) => fitsSignature(params, signature))) {
        const forms = signatures.map(([, ...types]) => `(${types.join(', ')})`).join(' or ');
        throw new XmlRpcFault(INVALID_PARAMS, `${quote(name)} takes ${forms}`);
      }
      const value: unknown = await (withContext ? handler(this.#contextFor(name), ...params) : handler(...params));
      // Without nil there is no way to return nothing.
      const outcome = { value: value === undefined && !this.#settings.codec.nil ? '' : value };
      if (params.length < expected) this.toXml(outcome);
      return outcome;
    } catch (error) {
      if (error instanceof XmlRpcFault)
        return { fault: { faultCode: error.faultCode, faultString: error.faultString } };
      this.#settings.report(error, name);
      if (params.length >= expected) return { fault: INTERNAL_ERROR };
      return { fault: { faultCode: INVALID_PARAMS, faultString: `The method takes ${expected} parameters` } };
    }
  }

  /** An outcome that cannot be written is an internal error. */
  write<T>(outcome: Outcome, name: string | undefined, format: (outcome: Outcome) => T): T {
    try {
      return format(outcome);
    } catch (error) {
      this.#settings.report(error, name);
      return format({ fault: INTERNAL_ERROR });
    }
  }

  readonly toXml = (outcome: Outcome): Buffer =>
    outcome.fault
      ? writeFault(outcome.fault, this.#settings.codec)
      : writeResponse(outcome.value, this.#settings.codec);

  #known(name: string, faultCode: number): Method {
    const method = this.find(name);
    if (!method)
      throw new XmlRpcFault(
        faultCode,
        `There is no method ${quote(
          name
            .slice(0, 100)
            .toWellFormed()
            .replace(/[\ufffe\uffff]/g, '?'),
        )}`,
      );
    return method;
  }

  #systemMethods(): Map<string, Method> {
    const methods: Record<string, Method> = {
      'system.listMethods': {
        help: 'Lists the names of the methods.',
        signatures: [['array']],
        handler: () => [...new Set([...this.#methods.names(this.#path), ...Object.keys(methods)])].sort(),
      },
      'system.methodHelp': {
        help: 'Describes a method.',
        signatures: [['string', 'string']],
        handler: (name) => this.#known(name as string, INVALID_PARAMS).help ?? '',
      },
      'system.methodSignature': {
        help: "Lists a method's signatures, each with the result's type first.",
        signatures: [['array', 'string']],
        handler: (name) => this.#known(name as string, INVALID_PARAMS).signatures ?? 'undef',
      },
      [MULTICALL]: {
        help: 'Runs several calls, in order.',
        signatures: [['array', 'array']],
        handler: (calls) => this.#multicall(calls as unknown[]),
      },
    };
    return new Map(Object.entries(methods));
  }

  async #multicall(calls: readonly unknown[]): Promise<unknown[]> {
    const { maxMulticall, codec } = this.#settings;
    if (calls.length > maxMulticall)
      throw new XmlRpcFault(INVALID_PARAMS, `${MULTICALL} takes at most ${maxMulticall} calls`);
    const results: unknown[] = [];
    for (const call of calls) {
      if (this.#contextFor(MULTICALL).signal.aborted) break;
      const { methodName, params = [] } = isObject(call) ? call : {};
      const name =
        typeof methodName === 'string' && methodName !== MULTICALL && Array.isArray(params) ? methodName : undefined;
      const faultString =
        methodName === MULTICALL ? `${MULTICALL} cannot be nested` : 'A call needs a methodName and params';
      const outcome =
        name === undefined
          ? { fault: { faultCode: INVALID_REQUEST, faultString } }
          : await this.run(name, params as unknown[]);
      // Written on trial, so that one result that XML-RPC cannot carry does not cost the caller the others.
      const sound = this.write(outcome, name, (each) => {
        this.toXml(each);
        return each;
      });
      results.push(sound.fault ?? (codec.bareMulticall ? sound.value : [sound.value]));
    }
    return results;
  }
}
