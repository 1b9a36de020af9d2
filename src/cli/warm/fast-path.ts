// The fast path of `prefetchd warm -- COMMAND`. Whatever this file imports delays the command.
import { writeSync } from 'node:fs';
import { codeOf, messageOf } from '../../base/failure.js';
import { printable } from '../../base/path.js';
import { parsePlainWarm, type WarmOptions } from './plain-arguments.js';
import { dieOf, startChild } from '../process/child.js';

/** Not through process.stderr, which would make a pipe that the command shares non-blocking. */
export function warn(text: string): void {
  try {
    writeSync(2, `prefetchd: ${text}\n`);
  } catch {
    // A closed or full stderr is no reason to disturb the command.
  }
}

/** With the status that a shell would give. */
export function exitUnstarted(name: string, error: unknown): never {
  const code = name === '' ? 'ENOENT' : (codeOf(error) ?? messageOf(error));
  const causes: Record<string, string> = { ENOENT: 'command not found', EACCES: 'permission denied' };
  warn(`Cannot run "${printable(name)}": ${causes[code] ?? code}.`);
  process.exit(code === 'ENOENT' ? 127 : 126);
}

/** Starts the command, prefetches for it meanwhile, and ends this process as the command ends. */
export function runWarm(options: WarmOptions): void {
  const { env } = process;
  const giveUp = (error: unknown) => warn(`${messageOf(error)} The command runs without prefetching.`);
  try {
    startChild(options.command, env)
      .on('error', function (this: { pid?: number }, error) {
        if (this.pid === undefined) exitUnstarted(options.command[0], error);
      })
      .on('exit', (code, signal) => process.exit(signal ? dieOf(signal) : (code ?? 1)))
      .on('spawn', () => {
        // No fault of the prefetching may cost the command its status.
        process.on('uncaughtException', giveUp);
        import('./read-ahead.js').then((module) => module.warmCommand(options, env, warn)).catch(giveUp);
      });
  } catch (error) {
    exitUnstarted(options.command[0], error);
  }
}

/** False if the arguments need the full parser. */
export function tryWarm(args: readonly string[]): boolean {
  const options = parsePlainWarm(args);
  if (options) runWarm(options);
  return options !== undefined;
}
