import type { CommandModule } from 'yargs';
import { type ClientOptions, clientOptions, connect, print } from './client-options.js';

export const pause: CommandModule<object, ClientOptions> = {
  command: 'pause',
  describe: 'Stop prefetching until resume or a restart; learning goes on',
  builder: (yargs) =>
    clientOptions(yargs).example('$0 pause; time make; $0 resume', 'Time a build without help'),
  async handler(argv) {
    const client = await connect(argv);
    print(argv, await client.pause(), () => [
      'Prefetching is paused; learning goes on. Undo this with "prefetchd resume".',
    ]);
  },
};
