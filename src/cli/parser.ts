import yargs, { type Arguments, type Argv, type CommandModule } from 'yargs';
import { BadInput, Failure } from '../base/failure.js';
import { nearest } from '../base/nearest.js';
import { printable } from '../base/path.js';
import { version } from '../base/version.js';

const NARROWEST_HELP = 40;
const WIDEST_HELP = 100;

/** What yargs knows of the command being parsed. Its type declarations omit this method. */
function declared(parser: Argv): {
  key: Record<string, boolean>;
  array: string[];
  alias: Record<string, string[]>;
} {
  return (parser as unknown as { getOptions: () => ReturnType<typeof declared> }).getOptions();
}

/** yargs turns any repeated flag into a list. Unless it is meant to be one, the last value holds. */
function keepLastValues(argv: Arguments, parser: Argv): void {
  const { array, alias } = declared(parser);
  const plain = (name: string) => name.replaceAll('-', '').toLowerCase();
  const lists = new Set(['_', '--', ...array.flatMap((name) => [name, ...(alias[name] ?? [])])].map(plain));
  for (const [name, value] of Object.entries(argv))
    if (Array.isArray(value) && !lists.has(plain(name))) argv[name] = value.at(-1);
}

function suggestion(word: string, candidates: string[], prefix = ''): string {
  const name = nearest(word, candidates);
  return name ? ` Did you mean ${prefix}${name}?` : '';
}

function describeMistake(message: string, args: string[], parser: Argv, commands: string[]): string {
  const known = commands.includes(args[0]);
  const help = `See "prefetchd ${known ? `${args[0]} ` : ''}--help".`;
  if (!known && args.length > 0 && !args[0].startsWith('-'))
    return `There is no command "${printable(args[0])}".${suggestion(args[0], commands)} ${help}`;
  if (message.startsWith('Did you mean'))
    return `There is no command "${printable(args.slice(0, 2).join(' '))}". ${message} ${help}`;
  const unknown = /^Unknown arguments?: ([^,]*)/.exec(message)?.[1];
  if (unknown && args.some((arg) => arg.split('=')[0] === `--${unknown}`))
    return `There is no option --${printable(unknown)}.${suggestion(unknown, Object.keys(declared(parser).key), '--')} ${help}`;
  const plain = message
    .replace(/^Not enough non-option arguments.*/, 'An argument is missing')
    .replace(/^Not enough arguments following: (.*)/, '--$1 needs a value')
    .replace(/\s*\n\s*/g, ' ')
    .replace(/(?<![.?])$/, '.');
  return `${printable(plain)} ${help}`;
}

/**
 * yargs wraps an example like prose, and what is then pasted into a shell is two commands. So each is laid out as
 * one private character, with its purpose below it, and takes that character's place in the finished help.
 */
function keepExamplesWhole(parser: Argv): Argv {
  const [example, showHelp] = [parser.example.bind(parser), parser.showHelp.bind(parser)];
  const lines = new Map<string, string>();
  return Object.assign(parser, {
    example(command: string, purpose: string): Argv {
      const mark = String.fromCharCode(0xe000 + lines.size);
      lines.set(mark, command.replaceAll('$0', 'prefetchd'));
      example(mark, '');
      return example('', purpose);
    },
    showHelp: () =>
      showHelp((help) => console.log(help.replace(/\p{Private_Use}/gu, (mark) => lines.get(mark) ?? mark))),
  });
}

export async function parseAndRun(args: string[], commands: CommandModule[]): Promise<void> {
  const names = commands.map(({ command }) => String(command).split(/[ ,]/)[0]);
  const parser: Argv = keepExamplesWhole(yargs(args));
  await parser
    .scriptName('prefetchd')
    .locale('en')
    .usage(
      '$0 <command> [options]\n\nLearns the order in which programs open files, and reads the next ones into the page cache.',
    )
    .middleware((argv) => keepLastValues(argv, parser), true)
    .command(commands)
    .example('sudo $0 run', 'Run the daemon in the foreground')
    .example('sudo $0 status', 'See whether it works and helps')
    .epilogue('Exit codes: 0 success, 1 failure, 2 bad usage or input, 3 no daemon.')
    .parserConfiguration({
      'populate--': true,
      'parse-positional-numbers': false,
      'greedy-arrays': false,
      'dot-notation': false,
    })
    .version(`prefetchd ${version()}`)
    .alias('help', 'h')
    .wrap(Math.max(NARROWEST_HELP, Math.min(WIDEST_HELP, process.stdout.columns || WIDEST_HELP)))
    .demandCommand(1, 'Name a command, before any options.')
    .recommendCommands()
    .strict()
    .fail((message, error) => {
      if (error instanceof Failure || (error && error.name !== 'YError')) throw error;
      throw new BadInput(describeMistake(message ?? error.message, args, parser, names));
    })
    .parseAsync();
}
