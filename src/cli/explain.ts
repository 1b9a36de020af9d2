import type { CommandModule } from 'yargs';
import { explanationLines } from './views/explain-view.js';
import { painter } from '../base/colour.js';
import { type ClientOptions, clientOptions, connect, print } from './client-options.js';
import { modelPath } from './paths/model-path.js';

export const explain: CommandModule<object, ClientOptions & { path: string }> = {
  command: 'explain <path>',
  describe: 'Show what is known about a file, and how much of it is cached',
  builder: (yargs) =>
    clientOptions(yargs)
      .positional('path', { type: 'string', demandOption: true, describe: 'A file or directory' })
      .example('$0 explain /usr/bin/python3', 'See its neighbours and its learned pages'),
  async handler(argv) {
    const client = await connect(argv);
    print(argv, await client.explain(await modelPath(argv.path)), (answer) =>
      explanationLines(answer, Date.now(), painter()),
    );
  },
};
