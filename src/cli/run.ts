import type { Argv } from 'yargs';
import type { RunFlags } from '../config/run-flags.js';
import { runOptions } from './run-options.js';

export const run = {
  command: 'run',
  describe: 'Run the daemon in the foreground',
  builder: (yargs: Argv) =>
    runOptions(yargs)
      .example('sudo $0 run', 'Learn from the whole machine, and prefetch')
      .example('sudo $0 run --uid 1000 --dry-run', "Log what it would prefetch for one user's programs"),
  async handler(flags: RunFlags): Promise<void> {
    await (await import('../daemon/lifecycle.js')).runDaemon(flags);
  },
};
