import { Command, InvalidArgumentError, Option } from 'commander';
import { VERSION } from '../client/version.js';
import { printable } from '../support/text.js';
import { DIALECT_NAMES } from '../xmlrpc/codec/options.js';
import type { DataArgument } from './body.js';
import { type DecodeFlags, decodeCommand } from './decode.js';
import { EXIT_CODES } from './exit.js';
import { type RequestFlags, requestCommand } from './request.js';
import { rpcCommand, type RpcFlags } from './rpc.js';
import { serveCommand, type ServeFlags } from './serve.js';

const EXAMPLES = `
Examples:
  hawser https://example.com/api/users
  hawser PUT https://example.com/api/users/1 --json '{"name":"Ada"}' -u ada
  hawser https://example.com/big.iso -o big.iso -C -
  hawser rpc https://example.com/RPC2 add 1 2

Exit status:
${EXIT_CODES.map(([status, meaning]) => `  ${String(status).padStart(3)}  ${meaning}`).join('\n')}`;

const NOTATION = `
A call is a method and plain arguments (JSON where they parse, else strings), or one expression:
  hawser rpc URL add 1 2
  hawser rpc URL 'post(1, 2.0, "text", word, [1,2], {key=value}, nil, date(2024-01-02T03:04:05Z), base64(aGk=))'
`;

const FILTERS = `
A filter's steps apply left to right:
  .length()  .keys()   the number of components, or their keys
  .xml()  .func()      the value as XML, or in the notation of a call
  []                   every component
  [a,0]                components by key or position
  [a=]                 the items of one component`;

const repeatable = (value: string, previous: string[] = []): string[] => [...previous, value];

function numeric(pattern: RegExp, expected: string): (text: string) => number {
  return (text) => {
    if (!pattern.test(text)) throw new InvalidArgumentError(`It must be ${expected}.`);
    return Number(text);
  };
}

const count = numeric(/^\d+$/, 'a whole number');
const seconds = numeric(/^(\d+\.?\d*|\.\d+)$/, 'a number of seconds');
const accepted = (flags: string): Option => new Option(flags).hideHelp();

function withConnectionFlags(command: Command): Command {
  return command
    .optionsGroup('Identity:')
    .option('-H, --header <name:value>', 'add a header; "Name:" removes one', repeatable)
    .option('-A, --user-agent <text>', 'set User-Agent')
    .option(
      '-u, --user <user[:password]>',
      'for Basic, Digest or NTLM; with no password, it is HAWSER_PASSWORD or is asked for',
    )
    .option('--basic', 'send Basic without waiting for a challenge')
    .option('--oauth2-bearer <token>', 'send a Bearer token')
    .option('-b, --cookie <file|name=value>', 'send cookies', repeatable)
    .option('-c, --cookie-jar <file>', 'save cookies afterwards, as cookies.txt or .json')
    .optionsGroup('Connection:')
    .option('-x, --proxy <url>', 'an http, https or socks proxy; repeat it for a chain', repeatable)
    .option('-U, --proxy-user <user[:password]>', 'with no password, it is HAWSER_PROXY_PASSWORD or is asked for')
    .option('-p, --proxytunnel', 'use CONNECT for http URLs too')
    .option('--proxy-cacert <file>', 'certificates to trust for an https proxy')
    .option('--noproxy <hosts>', 'reach these without a proxy')
    .option('--unix-socket <path>', 'connect through a Unix socket')
    .option('--cacert <file>', 'certificates to trust')
    .option('-E, --cert <file>', 'a client certificate, as PEM or PKCS #12')
    .option('--key <file>', "the client certificate's key")
    .option('--pass <phrase>', "the key's passphrase; the default is HAWSER_KEY_PASSWORD")
    .option('-k, --insecure', "do not check the server's certificate")
    .option('--http1.1', 'do not offer HTTP/2')
    .option('--http2-prior-knowledge', 'speak HTTP/2 without TLS')
    .option('-m, --max-time <seconds>', 'limit the whole request', seconds)
    .option('--connect-timeout <seconds>', 'limit connecting (default: 10)', seconds)
    .option('--retry <count>', 'repeat what is safe to repeat (default: 0)', count)
    .option('--max-redirs <count>', 'the most redirects; 0 follows none (default: 20)', count)
    .optionsGroup('Output:')
    .option('-v, --verbose', 'print each head on stderr, with secrets masked');
}

function withValueFlags(command: Command): Command {
  return command
    .optionsGroup('Output:')
    .option('--filter <steps>', 'print a part of the value')
    .addOption(new Option('--format <format>', 'how to print it').choices(['json', 'func', 'xml']).default('json'))
    .addHelpText('after', FILTERS);
}

const dialectOption = (): Option => new Option('--dialect <name>', 'the kind of XML-RPC').choices(DIALECT_NAMES);

export function buildProgram(signal: AbortSignal): Command {
  const program = new Command('hawser')
    .description('Makes an HTTP request. It follows redirects and answers challenges by itself.')
    .usage('[METHOD] URL [options]')
    .version(VERSION)
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({
      // An unknown flag may have a password after its equals sign.
      outputError: (text, write) =>
        write(
          `hawser: ${printable(
            text
              .replace(/^error: /, '')
              .replace(/(--[\w-]+)=[^']*/, '$1')
              .trim()
              .replaceAll('\n', ' '),
          )}\n`,
        ),
    });

  // The parts of a body keep their order, whichever flags gave them.
  const data: DataArgument[] = [];
  const part =
    (kind: DataArgument['kind']) =>
    (text: string): unknown =>
      data.push({ kind, text });
  program
    .argument('[words...]')
    .optionsGroup('Request:')
    .option('-X, --request <method>', 'the same as METHOD')
    .option('-d, --data <text|@file>', 'post a form body as it is; @- is stdin', part('data'))
    .addOption(accepted('--data-binary <text|@file>').argParser(part('data')))
    .option('--data-raw <text>', 'the same, where @ means nothing', part('raw'))
    .option('--data-urlencode <name=text>', 'the same, with the text percent-encoded', part('encode'))
    .option('--json <text|@file>', 'post JSON', part('json'))
    .option('-F, --form <name=value|name=@file>', 'post multipart; ;type= and ;filename= may follow a file', repeatable)
    .option('-T, --upload-file <file>', 'put a file; - is stdin')
    .option('-I, --head', 'send HEAD, and print the head');
  withConnectionFlags(program)
    .option('-o, --output <file>', 'save the body; the file appears only when it is whole')
    .addOption(new Option('-C, --continue-at <->', 'with -o, keep a broken download and go on from it').choices(['-']))
    .option('-i, --include', "print the response's head too")
    .option('-f, --fail', 'on a status of 400 or more, print nothing and exit with 22')
    .option('-s, --silent', 'show no progress bar')
    .option('--timings', 'draw the phases on stderr')
    .addOption(accepted('-L, --location'))
    .addOption(accepted('-S, --show-error'))
    .addOption(accepted('--compressed'))
    .addHelpText('after', EXAMPLES)
    .action((words: string[], flags: RequestFlags) =>
      words.length === 0 ? program.help({ error: true }) : requestCommand(words, { ...flags, data }, signal),
    );

  const rpc = program
    .command('rpc')
    .description('make an XML-RPC call')
    .argument('<url>', 'http, https or scgi')
    .argument('[call...]')
    .option('--list', "list the server's methods")
    .addOption(dialectOption())
    .addHelpText('after', NOTATION.trimEnd());
  withValueFlags(withConnectionFlags(rpc)).action((url: string, call: string[], flags: RpcFlags) =>
    rpcCommand(url, call, flags, signal),
  );

  const decode = program
    .command('decode')
    .description('print a saved XML-RPC call or response')
    .argument('[file]', '- is stdin', '-')
    .option('--charset <name>', 'read it in this charset, whatever it says');
  withValueFlags(decode).action((file: string, flags: DecodeFlags) => decodeCommand(file, flags, signal));

  program
    .command('serve')
    .description("publish a module's exported functions over XML-RPC")
    .argument('<module>', 'a JavaScript file')
    .option('--port <number>', '0 is any free port', count, 8000)
    .option('--host <address>', 'the address to listen on', '127.0.0.1')
    .addOption(dialectOption())
    .action((module: string, flags: ServeFlags) => serveCommand(module, flags, signal));
  return program;
}
