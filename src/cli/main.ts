import { codeOf } from '../base/failure.js';
import { commands, loadCommands } from './commands.js';
import { reportFailure } from './report-failure.js';

const args = process.argv[2] === 'help' ? [...process.argv.slice(3), '--help'] : process.argv.slice(2);

function onOutputError(error: Error): void {
  // The daemon outlives the reader of its log.
  if (args[0] === 'run') return;
  if (codeOf(error) === 'EPIPE') process.exit();
  process.stderr.write(`prefetchd: Cannot write the output (${error.message}).\n`);
  process.exit(1);
}

async function main(): Promise<void> {
  const { parseAndRun } = await import('./parser.js');
  await parseAndRun(args, await loadCommands(Object.hasOwn(commands, args[0]) ? [args[0]] : undefined));
}

process.stdout.on('error', onOutputError);
process.stderr.on('error', () => {});
await main().catch(reportFailure);
