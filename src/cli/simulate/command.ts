import type { CommandModule } from 'yargs';
import { type Options, options } from './options.js';

export const simulate: CommandModule<object, Options> = {
  command: 'simulate <trace>',
  describe: 'Estimate what each predictor would gain on a trace',
  builder: options,
  handler: async (argv) => (await import('./run-simulation.js')).runSimulate(argv),
};
