import type { CommandModule } from 'yargs';
import { formatCounted, formatSize } from '../base/units.js';
import { type ClientOptions, clientOptions, connect, print } from './client-options.js';

export const checkpoint: CommandModule<object, ClientOptions> = {
  command: 'checkpoint',
  describe: 'Save the model now',
  builder: (yargs) =>
    clientOptions(yargs).example('$0 checkpoint', 'Save before taking a snapshot of the machine'),
  async handler(argv) {
    const client = await connect(argv);
    print(argv, await client.checkpoint(), ({ files, bytes }) => [
      `Saved the model: ${formatCounted(files, 'file')}, ${formatSize(bytes)}.`,
    ]);
  },
};
