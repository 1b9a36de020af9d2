import type { CommandModule } from 'yargs';
import { painter } from '../base/colour.js';
import { BadInput } from '../base/failure.js';
import { parseDuration } from '../base/units.js';
import type { Order } from './views/top-view.js';
import { type ClientOptions, clientOptions, connect, printJson } from './client-options.js';

function parseInterval(text: string): number {
  const intervalMs = parseDuration(text) ?? parseDuration(`${text}s`) ?? 0;
  if (intervalMs >= 100 && intervalMs <= 3_600_000) return intervalMs;
  throw new BadInput('--interval must be a time from 100ms to 1h, such as 2s.');
}

export const top: CommandModule<object, ClientOptions & { once?: boolean; sort: Order; interval: string }> = {
  command: 'top',
  describe: 'Watch programs and devices by prefetches, waste and time saved',
  builder: (yargs) =>
    clientOptions(yargs)
      .option('sort', {
        choices: ['saved', 'files', 'wasted'] as const,
        default: 'saved' as const,
        describe: 'The order of rows',
      })
      .option('interval', {
        type: 'string',
        requiresArg: true,
        default: '1s',
        describe: 'The time between updates',
      })
      .option('once', { type: 'boolean', describe: 'Print the tables once, as in a pipe' })
      .example('$0 top', 'A live view; q quits')
      .example('$0 top --once --sort wasted', 'Find the programs that are predicted worst'),
  async handler(argv) {
    const intervalMs = parseInterval(argv.interval);
    const client = await connect(argv);
    if (argv.json) return printJson(await client.top());
    const { topLines } = await import('./views/top-view.js');
    const fetch = () => Promise.all([client.status(), client.top()]);
    const paint = painter();
    if (argv.once || !process.stdout.isTTY || process.env.TERM === 'dumb') {
      const size = { columns: process.stdout.columns || Infinity, rows: Infinity };
      process.stdout.write(`${topLines(...(await fetch()), argv.sort, size, paint).join('\n')}\n`);
      return;
    }
    const { showLive } = await import('./views/live-screen.js');
    let order = argv.sort;
    await showLive({
      intervalMs,
      fetch,
      onKey: (key) =>
        (order = (['saved', 'files', 'wasted'] as const).find((name) => name[0] === key) ?? order),
      footer: paint('dim', 'Sort by: s saved, f files, w wasted.  q quits.'),
      draw: (answers, size) => topLines(...answers, order, size, paint),
    });
  },
};
