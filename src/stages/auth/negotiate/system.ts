// The ticket that the system holds, through the package `kerberos`: GSSAPI, or SSPI on Windows.
import { join } from 'node:path';
import type { NegotiateSource } from '../../../message/negotiate.js';
import { codeOf, HttpError, messageOf } from '../../../support/errors.js';
import { printable } from '../../../support/text.js';

/** What versions 2 and 7 have in common. */
interface Kerberos {
  readonly GSS_MECH_OID_SPNEGO: number;
  initializeClient(
    service: string,
    options: { mechOID: number },
  ): Promise<{ step(token: string): Promise<string | null> }>;
}

let loaded: Kerberos | undefined;

/** A bundler cannot take a compiled addon in, so this is hidden from it, and looked for beside the bundle. */
function load(): Kerberos {
  const { filename = join(process.cwd(), 'bundle') } =
    typeof module === 'undefined' ? {} : (module as Partial<NodeJS.Module>);
  try {
    return process.getBuiltinModule('node:module').createRequire(filename)('kerberos') as Kerberos;
  } catch (cause) {
    const isMissing = codeOf(cause) === 'MODULE_NOT_FOUND' && messageOf(cause).includes("'kerberos'");
    const problem = isMissing
      ? 'run: npm install kerberos'
      : 'it cannot be loaded. Install libkrb5-dev or its like, and run: npm rebuild kerberos';
    throw new HttpError(`"negotiate: true" needs the package kerberos; ${problem}`, { code: 'ERR_NEGOTIATE', cause });
  }
}

export const systemTicket: NegotiateSource = {
  async start(service) {
    loaded ??= load();
    const kerberos = loaded;
    const explain = (cause: unknown): never => {
      throw noTicket(service, cause);
    };
    const name = process.platform === 'win32' ? service.replace('@', '/') : service;
    const client = await kerberos.initializeClient(name, { mechOID: kerberos.GSS_MECH_OID_SPNEGO }).catch(explain);
    return {
      step: async (token) => (await (token === '' ? client.step('').catch(explain) : client.step(token))) ?? '',
    };
  },
};

function noTicket(service: string, cause: unknown): HttpError {
  const reason = printable(messageOf(cause));
  const remedy = /not found in Kerberos database/i.test(reason)
    ? 'The URL must name the host as the realm knows it'
    : 'Run kinit to get one, and klist to see it';
  return new HttpError(`There is no Kerberos ticket for ${service} (${reason}). ${remedy}`, {
    code: 'ERR_NEGOTIATE',
    cause,
  });
}
