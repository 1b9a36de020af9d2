import type { CommandModule } from 'yargs';
import { printable } from '../../base/path.js';
import { formatCounted, formatSize } from '../../base/units.js';
import { print } from '../client-options.js';
import { modelPath } from '../paths/model-path.js';

interface Options {
  model: string;
  output: string;
  root?: string;
  json?: boolean;
}

export const pack: CommandModule<object, Options> = {
  command: 'pack <model>',
  describe: "Write a small executable that prefetches a model's files and becomes a command",
  builder: (yargs) =>
    yargs
      .usage(
        '$0 pack MODEL -o FILE [options]\n\n' +
          'Writes a static executable that needs neither root nor Node, a C library or prefetchd. ' +
          '"FILE -- COMMAND..." starts the reads and becomes COMMAND, and FILE alone waits for them. ' +
          '"FILE --root DIRECTORY ..." finds the files under another root. ' +
          'Under a seccomp filter that might kill it for forking, it only becomes COMMAND, unless given --trust-seccomp.',
      )
      .positional('model', {
        type: 'string',
        demandOption: true,
        describe: 'A model from "learn" or "model export"',
      })
      .option('output', {
        alias: 'o',
        type: 'string',
        requiresArg: true,
        demandOption: true,
        describe: 'The executable to write',
      })
      .option('root', {
        type: 'string',
        requiresArg: true,
        describe:
          'The directory, as it was learned, that may get another name. A pack that is written inside it moves with it',
      })
      .option('json', { type: 'boolean', describe: 'Print JSON' })
      .example('$0 pack app.model -o /opt/app/start', 'Then run: /opt/app/start -- ./app')
      .example(
        '$0 pack app.model --root /srv/v1 -o /srv/v1/start',
        'Make a pack that also serves a copy in /srv/v2',
      ),
  async handler(argv) {
    const { writePack } = await import('./write-pack.js');
    const root = argv.root === undefined ? undefined : await modelPath(argv.root);
    print(argv, await writePack(argv.model, argv.output, root), (summary) => [
      `Wrote ${printable(argv.output)} (${formatSize(summary.packBytes)}). ` +
        `It reads about ${formatSize(summary.bytes)} of ${formatCounted(summary.files, 'file')}, ` +
        `and makes ${formatCounted(summary.listings, 'listing')} and ${formatCounted(summary.lookups, 'lookup')}.`,
    ]);
  },
};
