import { constants } from 'node:os';

const pending = new Set();

/**
 * Registers a synchronous `action` for when the process ends, however it ends; the latest runs first.
 * Returns a function that runs it now instead.
 */
export function atExit(action) {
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
      console.error(`Could not clean up: ${error.message}`);
    }
  }
});

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT']) {
  process.on(signal, () => process.exit(128 + constants.signals[signal]));
}
