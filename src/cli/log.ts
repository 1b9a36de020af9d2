import { once } from 'node:events';
import type { CommandModule } from 'yargs';
import { LOG_HEADING, logLine } from './views/log-view.js';
import { painter } from '../base/colour.js';
import { NoDaemon } from '../base/failure.js';
import { inertJson } from '../base/json.js';
import { type ClientOptions, clientOptions, connect, countOption } from './client-options.js';

const LINES = 40;

export const log: CommandModule<object, ClientOptions & { follow?: boolean; lines?: number }> = {
  command: 'log',
  describe: 'Show recent prefetches and their outcomes',
  builder: (yargs) =>
    clientOptions(yargs)
      .option('follow', { alias: 'f', type: 'boolean', describe: 'Go on showing them as they happen' })
      .option('lines', countOption('lines', LINES, 'How many past records to show'))
      .example('$0 log --follow', 'Watch prefetching live')
      .example('$0 log -n 4096 | grep wasted', 'Find what was read in vain'),
  async handler({ follow = false, lines = LINES, ...argv }) {
    const entries = await (await connect(argv)).log(lines, follow);
    const paint = painter();
    let heading = argv.json ? '' : `${paint('dim', LOG_HEADING)}\n`;
    if (follow) {
      process.stdout.write(heading);
      heading = '';
    }
    for await (const entry of entries) {
      const line = argv.json ? inertJson(JSON.stringify(entry)) : logLine(entry, paint);
      // Waiting here passes a stalled pipe on to the daemon, which drops lines, instead of hoarding them.
      if (!process.stdout.write(`${heading}${line}\n`)) await once(process.stdout, 'drain');
      heading = '';
    }
    if (follow) throw new NoDaemon('The daemon has stopped.');
    if (heading && lines > 0)
      process.stdout.write('Nothing has been prefetched yet. "prefetchd status" says why.\n');
  },
};
