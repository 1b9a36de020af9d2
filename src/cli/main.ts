import yargs, { type CommandModule } from 'yargs';
import { hideBin } from 'yargs/helpers';
import { BadInput, Failure } from '../text/failure.js';

// Each command's file declares its options and imports its implementation only when it runs.
const commands: CommandModule[] = [];

try {
  await yargs(hideBin(process.argv))
    .scriptName('prefetchd')
    .command(commands)
    .parserConfiguration({ 'populate--': true, 'parse-positional-numbers': false })
    .demandCommand(1, 'Name a command.')
    .strict()
    .fail((message, error) => {
      throw error ?? new BadInput(`${message} See prefetchd --help.`);
    })
    .parseAsync();
} catch (error) {
  if (!(error instanceof Failure)) throw error;
  process.stderr.write(`prefetchd: ${error.message}\n`);
  process.exitCode = error.exitCode;
}
