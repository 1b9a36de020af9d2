import type { CommandModule } from 'yargs';
import { predictionLine } from './views/explain-view.js';
import { type ClientOptions, clientOptions, connect, countOption, print } from './client-options.js';
import { modelPaths } from './paths/model-path.js';

export const predict: CommandModule<object, ClientOptions & { path: string[]; limit: number }> = {
  command: 'predict <path..>',
  describe: 'List what the model expects after these opens, soonest first',
  builder: (yargs) =>
    clientOptions(yargs)
      .positional('path', {
        type: 'string',
        array: true,
        demandOption: true,
        describe: 'Files, in the order opened',
      })
      .option('limit', countOption('limit', 64, 'The most files to list'))
      .example('$0 predict /usr/bin/python3', 'What follows the start of Python')
      .example('$0 predict -n 5 main.c config.h', 'The five files after these two'),
  async handler(argv) {
    const client = await connect(argv);
    print(argv, await client.predict(await modelPaths(argv.path), argv.limit), ({ predictions }) =>
      predictions.length > 0
        ? predictions.map(predictionLine)
        : ['Nothing is predicted. "prefetchd explain PATH" shows whether a file is known.'],
    );
  },
};
