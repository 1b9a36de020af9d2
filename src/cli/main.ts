import { codeOf, Failure } from '../base/failure.js';
import { commands, loadCommands } from './commands.js';

const args = process.argv[2] === 'help' ? [...process.argv.slice(3), '--help'] : process.argv.slice(2);

function onOutputError(error: Error): void {
  // The daemon outlives the reader of its log.
  if (args[0] === 'run') return;
  if (codeOf(error) === 'EPIPE') process.exit();
  process.stderr.write(`prefetchd: Cannot write the output (${error.message}).\n`);
  process.exit(1);
}

async function main(): Promise<void> {
  if (args[0] === 'run' && commands.run) {
    const flags = (await import('./run-options.js')).parsePlainRunFlags(args.slice(1));
    if (flags) return (await commands.run()).handler(flags as never);
  }
  const { parseAndRun } = await import('./parser.js');
  await parseAndRun(args, await loadCommands(Object.hasOwn(commands, args[0]) ? [args[0]] : undefined));
}

process.stdout.on('error', onOutputError);
process.stderr.on('error', () => {});
try {
  await main();
} catch (error) {
  if (!(error instanceof Failure)) throw error;
  process.stderr.write(`prefetchd: ${error.message}\n`);
  process.exitCode = error.exitCode;
}
