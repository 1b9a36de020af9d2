import { Failure } from '../base/failure.js';

/** Any other error is a fault of the program, and goes on with its stack. */
export function reportFailure(error: unknown): void {
  if (!(error instanceof Failure)) throw error;
  process.stderr.write(`prefetchd: ${error.message}\n`);
  process.exitCode = error.exitCode;
}
