// The fast path of `prefetchd run`, which is bundled with all that the daemon needs to start.
import { runDaemon } from '../daemon/lifecycle.js';
import { reportFailure } from './report-failure.js';
import { parsePlainRunFlags } from './run-options.js';

/** False if the arguments need the full parser. */
export function tryRun(args: string[]): boolean {
  const flags = parsePlainRunFlags(args);
  if (!flags) return false;
  // The daemon outlives the reader of its log.
  for (const output of [process.stdout, process.stderr]) output.on('error', () => {});
  runDaemon(flags).catch(reportFailure);
  return true;
}
