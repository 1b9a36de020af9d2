import type { CommandModule } from 'yargs';
import { codeOf, Failure } from '../text/failure.js';

// Each command's file declares its options and imports its implementation only when it runs.
// They are listed in the order of --help.
const commands: Record<string, () => Promise<{ handler: (argv: never) => void | Promise<void> }>> = {
  status: async () => (await import('./status.js')).status,
  log: async () => (await import('./log.js')).log,
  top: async () => (await import('./top.js')).top,
  predict: async () => (await import('./predict.js')).predict,
  explain: async () => (await import('./explain.js')).explain,
  pause: async () => (await import('./pause.js')).pause,
  resume: async () => (await import('./resume.js')).resume,
  checkpoint: async () => (await import('./checkpoint.js')).checkpoint,
};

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
  const wanted = Object.hasOwn(commands, args[0]) ? [commands[args[0]]] : Object.values(commands);
  const { parseAndRun } = await import('./parser.js');
  await parseAndRun(args, (await Promise.all(wanted.map((load) => load()))) as CommandModule[]);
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
