#!/usr/bin/env node
import { CommanderError } from 'commander';
import { buildProgram } from './program.js';

const NO = 1;
const BAD_USAGE = 2;

const args = process.argv.slice(2);
// A guess, for arguments that cannot be parsed. What follows -- belongs to another program.
let json = args.find((arg) => arg === '--json' || arg === '--') === '--json';
let printed = false;

/** An error must not add a second value to a result. A file on stdout keeps no count of its bytes. */
function notePrinting(): void {
  const { write } = process.stdout;
  process.stdout.write = (...given: unknown[]): boolean => {
    printed = true;
    return Reflect.apply(write, process.stdout, given);
  };
}

async function fail(error: unknown): Promise<never> {
  const [{ failureOf }, { printable }] = await Promise.all([import('./failure.js'), import('./output.js')]);
  const failure = failureOf(error);
  const text = failure.kind === 'config' ? failure.message : `error: ${failure.message}`;
  const value = json && !printed ? `${printable(JSON.stringify({ error: failure }))}\n` : '';
  await Promise.all([
    flush(process.stdout, value),
    flush(process.stderr, `${text.split('\n').map(printable).join('\n')}\n`),
  ]);
  // A start that failed halfway may hold a socket, so do not wait for the event loop to empty.
  process.exit(failure.kind === 'declined' ? NO : BAD_USAGE);
}

/** A reader that has left does not change the exit code. */
function flush(stream: NodeJS.WriteStream, text: string): Promise<unknown> {
  return new Promise((resolve) => stream.on('error', resolve).write(text, resolve));
}

function ignoreClosedPipe(error: NodeJS.ErrnoException): void {
  if (error.code !== 'EPIPE') throw error;
}

try {
  const program = await buildProgram(args);
  // A reader of the help may leave early, as `head` does.
  process.stdout.on('error', ignoreClosedPipe);
  program.hook('preAction', (_program, command) => {
    process.stdout.off('error', ignoreClosedPipe);
    json = command.optsWithGlobals().json === true;
    if (json) notePrinting();
  });
  await program.parseAsync();
} catch (error) {
  const showedWhatWasAsked = error instanceof CommanderError && error.exitCode === 0;
  if (!showedWhatWasAsked) await fail(error);
}
