import { existsSync } from 'node:fs';
import type { CommandModule } from 'yargs';
import { DEFAULT_SOCKET } from '../../base/places.js';
import { MIN_RUNS } from './judgement.js';
import { BadInput } from '../../base/failure.js';
import { printable } from '../../base/path.js';
import { configOption, printJson } from '../client-options.js';

const MAX_RUNS = 1000;

interface Options {
  runs: number;
  config?: string;
  user?: string;
  'ignore-failure'?: boolean;
  json?: boolean;
  '--'?: string[];
}

export const measure: CommandModule<object, Options> = {
  command: 'measure',
  describe: 'Find out whether prefetching speeds up your command on your storage',
  builder: (yargs) =>
    yargs
      .usage(
        '$0 measure [options] -- COMMAND...\n\nRuns COMMAND many times: to learn it, and then cold, prefetched and ' +
          "warm in turn. Evicts only the command's own files, and keeps its model to itself.",
      )
      .option('runs', { type: 'number', default: 5, requiresArg: true, describe: 'Timed runs of each kind' })
      .option('user', {
        type: 'string',
        requiresArg: true,
        describe: 'Run the command as this user',
        defaultDescription: 'whoever called sudo',
      })
      .option('config', configOption('The configuration to measure with'))
      .option('ignore-failure', { type: 'boolean', describe: 'Go on if the command exits with an error' })
      .option('json', { type: 'boolean', describe: 'Print JSON' })
      .example("sudo $0 measure -- python3 -c 'import scipy.stats'", 'See what a slow import would gain'),
  async handler({
    runs,
    config: file,
    user = process.env.SUDO_UID,
    ignoreFailure = false,
    json,
    '--': words = [],
  }) {
    if (words.length === 0)
      throw new BadInput('Name the command after --, as in "prefetchd measure -- make -n".');
    if (!Number.isInteger(runs) || runs < MIN_RUNS || runs > MAX_RUNS)
      throw new BadInput(
        `--runs takes a whole number from ${MIN_RUNS} to ${MAX_RUNS}: fewer cannot be told from noise.`,
      );
    const [
      { checkPlatform },
      { accountOf, Subject },
      { LEARNING_RUNS, measure, RUNS_PER_ROUND },
      { report },
    ] = await Promise.all([
      import('../../linux/probe/platform.js'),
      import('../process/subject.js'),
      import('./measure.js'),
      import('./measurement-view.js'),
    ]);
    // As typed: yargs reads some words as numbers.
    const command = process.argv.slice(-words.length);
    const account = user === undefined ? undefined : accountOf(user);
    const subject = new Subject(command, account, ignoreFailure);
    const config = await (await import('../../config/config.js')).loadConfig({ config: file });
    checkPlatform();

    const say = (text: string) => void process.stderr.write(`${text}\n`);
    const times = LEARNING_RUNS + RUNS_PER_ROUND * runs;
    say(
      `This runs "${printable(command.join(' '))}" ${times} times as ${printable(account?.name ?? 'root')}, with its output hidden,`,
    );
    say('and drops its files from the page cache between runs. Press Ctrl-C to stop.');
    if (existsSync(DEFAULT_SOCKET))
      say(
        'The service seems to be running and would speed up the cold runs. Stop it, or "prefetchd pause", first.',
      );
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const)
      process.once(signal, () => {
        subject.stop(signal);
        process.kill(process.pid, signal);
      });
    const result = await measure(subject, config, runs, say);
    if (json) printJson({ command, user: account?.name ?? 'root', ...result });
    else console.log(`\n${report(result)}`);
  },
};
