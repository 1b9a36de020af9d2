import { Failure } from '#prefetchd/base/failure.js';

/** Runs a program's `main`, and shows a Failure without its stack. */
export async function runProgram(main: () => Promise<void>): Promise<never> {
  try {
    await main();
  } catch (error) {
    console.error(error instanceof Failure ? error.message : error);
    process.exitCode = error instanceof Failure ? error.exitCode : 1;
  }
  // Servers still run; exiting is what takes them down.
  process.exit();
}
