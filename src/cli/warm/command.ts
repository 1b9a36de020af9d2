import type { CommandModule } from 'yargs';
import { BadInput } from '../../base/failure.js';
import { configOption, print } from '../client-options.js';
import { resultLines } from './result.js';

interface Options {
  model?: string;
  stateDir?: string;
  config?: string;
  json?: boolean;
  '--'?: string[];
}

export const warm: CommandModule<object, Options> = {
  command: 'warm',
  describe: 'Prefetch from a model while a command starts, without the daemon',
  builder: (yargs) =>
    yargs
      .usage(
        '$0 warm [options] [-- COMMAND...]\n\nRuns COMMAND and meanwhile prefetches what the model expects of it. ' +
          'Without one, prefetches the most used files and waits. Needs neither root nor bpftrace. ' +
          'Where Node itself would be cold, as on a new machine, use "pack" instead.',
      )
      .option('model', { type: 'string', requiresArg: true, describe: 'An exported model' })
      .option('state-dir', {
        type: 'string',
        requiresArg: true,
        describe: 'Without --model, use the latest checkpoint here',
        defaultDescription: '/var/lib/prefetchd',
      })
      .option('config', configOption('The configuration whose limits and exclusions hold'))
      .option('json', { type: 'boolean', describe: 'Without a command, print the result as JSON' })
      .example('$0 warm --model app.model -- python3 app.py', 'Start a program with its files on their way')
      .example('sudo $0 warm', "Fill the page cache from the service's model"),
  async handler({ model, stateDir, config, json, '--': words = [] }) {
    const { runWarm, warn } = await import('./fast-path.js');
    // As typed: yargs reads some words as numbers.
    const command = words.length > 0 ? process.argv.slice(-words.length) : [];
    const options = { model, stateDir, config, command };
    if (command.length > 0) {
      if (json) throw new BadInput('--json cannot be used with a command, whose output is left as it is.');
      return runWarm(options);
    }
    const startMs = performance.now();
    const result = await (await import('./read-ahead.js')).warmEverything(options, warn);
    print({ json }, result, () => resultLines(result, performance.now() - startMs));
  },
};
