import type { CommandModule } from 'yargs';
import { BadInput } from '../../base/failure.js';
import { printable } from '../../base/path.js';

interface Options {
  output: string;
  uid?: string[];
  cgroup?: string;
  detail?: 'all' | 'waits';
  '--'?: string[];
}

function userId(text: string): number {
  if (/^\d{1,10}$/.test(text)) return Number(text);
  throw new BadInput(`--uid takes a number, as "id -u NAME" prints it, not "${printable(text)}".`);
}

export const record: CommandModule<object, Options> = {
  command: 'record',
  describe: 'Write what programs open to a trace, for simulate, entropy and learn',
  builder: (yargs) =>
    yargs
      .usage(
        '$0 record -o FILE [options] [-- COMMAND...]\n\nRecords COMMAND and its descendants and passes on its ' +
          'exit status. Without one, records the machine until Ctrl-C. Needs root, but no daemon.',
      )
      .option('output', {
        alias: 'o',
        type: 'string',
        nargs: 1,
        demandOption: true,
        describe: 'The trace; compressed if it ends in .gz, and - for standard output',
      })
      .option('uid', {
        type: 'string',
        array: true,
        requiresArg: true,
        describe: 'Record only this user id; may be repeated',
      })
      .option('cgroup', {
        type: 'string',
        requiresArg: true,
        describe: 'Record only this cgroup and those below it',
      })
      .option('detail', {
        choices: ['all', 'waits'] as const,
        requiresArg: true,
        describe: 'Record all pages and lookups, or only those that the daemon would hear of',
        defaultDescription: 'all for a command, otherwise waits',
      })
      .example('sudo $0 record -o build.trace -- runuser -u $USER make', 'One build, run as yourself')
      .example('sudo timeout 1h $0 record -o work.trace.gz', 'An hour of the whole machine'),
  async handler({ output, uid, cgroup, detail, '--': words = [] }) {
    // As typed: yargs reads some words as numbers.
    const command = words.length > 0 ? process.argv.slice(-words.length) : [];
    if (output === '-' && command.length > 0)
      throw new BadInput("The command's own output would be mixed into the trace. Give -o a file.");
    // A whole machine's cache hits are far too many to keep for long.
    const isDetailed = detail ? detail === 'all' : command.length > 0;
    const { recordTrace } = await import('./recording.js');
    process.exitCode = await recordTrace({ output, command, uids: uid?.map(userId), cgroup, isDetailed });
  },
};
