import type { Argv } from 'yargs';

export function traceArgument<T>(yargs: Argv<T>) {
  const describe = 'A trace file, a directory of strace -ff files, or - for standard input';
  // Without nargs, yargs drops a lone "-".
  return yargs.positional('trace', { type: 'string', demandOption: true, describe }).nargs('trace', 1);
}
