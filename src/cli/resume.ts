import type { CommandModule } from 'yargs';
import { printable } from '../base/path.js';
import { type ClientOptions, clientOptions, connect, print } from './client-options.js';

export const resume: CommandModule<object, ClientOptions> = {
  command: 'resume',
  describe: 'Prefetch again after a pause',
  builder: (yargs) => clientOptions(yargs).example('$0 resume', 'Undo "prefetchd pause"'),
  async handler(argv) {
    const client = await connect(argv);
    print(argv, await client.resume(), ({ state, reason }) => [
      state === 'running'
        ? 'Prefetching is on.'
        : `Resumed, but the daemon is still ${state}${reason ? `: ${printable(reason)}` : '.'}`,
    ]);
  },
};
