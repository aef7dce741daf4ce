import { setTimeout } from '../support/timers.js';
import { EXIT, reportFailure } from './exit.js';
import { buildProgram } from './program.js';

const interruption = new AbortController();

// The first Ctrl-C lets a download be tidied away and cookies be saved; a second one ends the process at once.
process.once('SIGINT', () => {
  interruption.abort();
  setTimeout(() => process.exit(EXIT.interrupted), 2000).unref();
});
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  process.exit(error.code === 'EPIPE' ? EXIT.closedPipe : reportFailure(error));
});
process.stderr.on('error', () => {});

buildProgram(interruption.signal)
  .parseAsync()
  .catch((error: unknown) => {
    process.exitCode = interruption.signal.aborted ? EXIT.interrupted : reportFailure(error);
  });
