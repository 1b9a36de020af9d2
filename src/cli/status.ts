import type { CommandModule } from 'yargs';
import { painter } from '../base/colour.js';
import { type ClientOptions, clientOptions, connect, print } from './client-options.js';

export const status: CommandModule<object, ClientOptions> = {
  command: 'status',
  describe: 'Show whether the daemon works and helps, and what it costs',
  builder: (yargs) =>
    clientOptions(yargs)
      .example('$0 status', 'One screen for a person')
      .example('$0 status --json | jq .prefetch.used', 'One figure for a script'),
  async handler(argv) {
    const { statusLines } = await import('./views/status-view.js');
    const client = await connect(argv);
    print(argv, await client.status(), (answer) => statusLines(answer, Date.now(), painter()));
  },
};
