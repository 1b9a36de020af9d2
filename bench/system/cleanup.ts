import { constants } from 'node:os';
import { messageOf } from '#prefetchd/base/failure.js';

export const ENDING_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;

const pending = new Set<() => void>();

/**
 * Registers a synchronous `action` for when the process ends, however it ends; the latest runs first.
 * Returns a function that runs it now instead.
 */
export function atExit(action: () => void): () => void {
  const runOnce = () => {
    if (pending.delete(runOnce)) action();
  };
  pending.add(runOnce);
  return runOnce;
}

process.on('exit', () => {
  for (const runOnce of [...pending].reverse()) {
    try {
      runOnce();
    } catch (error) {
      console.error(`Could not clean up: ${messageOf(error)}`);
    }
  }
});

for (const signal of ENDING_SIGNALS) {
  process.on(signal, () => process.exit(128 + constants.signals[signal]));
}
