import type { CommandModule } from 'yargs';
import { BadInput, messageOf } from '../../base/failure.js';
import { printable } from '../../base/path.js';
import { parseDuration } from '../../base/units.js';
import { configOption, print } from '../client-options.js';
import type { LiveOptions } from './live.js';

const MAX_RUNS = 100;
/** Node's timers hold no more than 24 days. */
const MAX_FOR_MS = 86_400_000;

interface Options {
  output: string;
  runs?: number;
  for?: string;
  until?: string;
  user?: string;
  trace?: string;
  config?: string;
  json?: boolean;
  '--'?: string[];
}

function durationOf(text: string): number {
  const ms = parseDuration(text);
  if (ms !== undefined && ms > 0 && ms <= MAX_FOR_MS) return ms;
  throw new BadInput(
    `--for takes a time of up to a day with its unit, such as 10s, not "${printable(text)}".`,
  );
}

function patternOf(text: string): RegExp {
  if (text === '') throw new BadInput('--until takes a regular expression, and this one is empty.');
  try {
    return new RegExp(text);
  } catch (error) {
    throw new BadInput(`--until takes a regular expression. ${printable(messageOf(error))}.`);
  }
}

function liveOptions(options: Options, command: string[]): LiveOptions {
  const { runs = 1, user = process.env.SUDO_UID, json = false } = options;
  if (command.length === 0)
    throw new BadInput(
      'Name the command after --, as in "prefetchd learn -o app.model -- ./app", or a trace with --trace.',
    );
  if (!Number.isInteger(runs) || runs < 1 || runs > MAX_RUNS)
    throw new BadInput(`--runs takes a whole number from 1 to ${MAX_RUNS}.`);
  return {
    command,
    runs,
    user,
    forMs: options.for === undefined ? undefined : durationOf(options.for),
    until: options.until === undefined ? undefined : patternOf(options.until),
    outputFd: json ? 2 : 1,
  };
}

function checkTraceOptions(options: Options, command: string[]): void {
  const flag = (['runs', 'for', 'until', 'user'] as const).find((name) => options[name] !== undefined);
  if (command.length > 0) throw new BadInput('Give either --trace or a command, not both.');
  if (flag) throw new BadInput(`--${flag} is for running a command, and --trace runs none.`);
}

export const learn: CommandModule<object, Options> = {
  command: 'learn',
  describe: 'Learn what one command reads, and write a model for pack',
  builder: (yargs) =>
    yargs
      .usage(
        '$0 learn -o MODEL [options] -- COMMAND...\n\nLearns the files and pages that COMMAND and its children ' +
          'touch, whether or not they are cached. Needs root, but no daemon. Stop a server with --for, --until ' +
          'or Ctrl-C. With --trace it runs nothing and needs no root: make the log with "strace -f -y -o TRACE ' +
          'COMMAND", and learn from it where the files are.',
      )
      .option('output', {
        alias: 'o',
        type: 'string',
        nargs: 1,
        demandOption: true,
        describe: 'The model; an older one is replaced only on success',
      })
      .option('runs', {
        type: 'number',
        requiresArg: true,
        describe: 'Run the command this often, and keep what any run needed',
        defaultDescription: '1',
      })
      .option('for', {
        type: 'string',
        requiresArg: true,
        describe: 'Stop each run after this long, as in 10s',
      })
      .option('until', {
        type: 'string',
        requiresArg: true,
        describe: 'Stop each run at a line of output that matches this regular expression',
      })
      .option('user', {
        type: 'string',
        requiresArg: true,
        describe: 'Run the command as this user',
        defaultDescription: 'whoever called sudo',
      })
      .option('trace', {
        type: 'string',
        nargs: 1,
        describe: 'Learn from this strace log or recording; - for standard input',
      })
      .option('config', configOption('The configuration whose exclusions and predictor apply'))
      .option('json', {
        type: 'boolean',
        describe: "Print JSON; the command's output goes to standard error",
      })
      .example('sudo $0 learn -o app.model -- ./app --version', 'Learn a start')
      .example(
        "sudo $0 learn -o app.model --until 'Listening on' -- ./server",
        'Learn a server until it is up',
      )
      .example('$0 learn -o app.model --trace app.strace', 'Learn with no root, as in a Dockerfile'),
  async handler(options) {
    const { output, trace, '--': words = [] } = options;
    // As typed: yargs reads some words as numbers.
    const command = words.length > 0 ? process.argv.slice(-words.length) : [];
    if (trace !== undefined) checkTraceOptions(options, command);
    const source = trace ?? liveOptions(options, command);
    const [{ learnModel }, { describeSummary }] = await Promise.all([
      import('./learning.js'),
      import('./summary.js'),
    ]);
    print(options, await learnModel(source, output, options.config), describeSummary);
  },
};
