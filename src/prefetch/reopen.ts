import { constants } from 'node:fs';
import { constants as os } from 'node:os';
import { reopen, reopenNow } from '../system/files.js';

const SLOW_OPEN_MS = 1;
/** One slow open may only be this thread losing the CPU. */
const SLOW_OPENS_IN_A_ROW = 3;
const CAUTION_MS = 60_000;

let slowOpens = 0;
let cautiousUntilMs = -Infinity;

/**
 * Handing a call to a thread costs ten times what such an open does. But a virus scanner or IMA can make any
 * open slow, and nothing says so beforehand; opens then go to the threads after all.
 */
function open(handle: number, flags: number, atOnce: boolean): number | Promise<number> {
  const startMs = performance.now();
  if (!atOnce || startMs < cautiousUntilMs) return reopen(handle, flags);
  const fd = reopenNow(handle, flags);
  slowOpens = performance.now() - startMs > SLOW_OPEN_MS ? slowOpens + 1 : 0;
  if (slowOpens >= SLOW_OPENS_IN_A_ROW) cautiousUntilMs = startMs + CAUTION_MS;
  return fd;
}

/** `fd` is a negative errno on failure. O_NONBLOCK keeps us from waiting for the holder of a lease. */
export async function openForReading(
  handle: number,
  atOnce: boolean,
): Promise<{ fd: number; owned: boolean }> {
  const fd = await open(handle, constants.O_NONBLOCK | constants.O_NOATIME, atOnce);
  // Root must leave no trace. Anyone else is about to run the program that reads these files anyway.
  if (fd !== -os.errno.EPERM || process.geteuid?.() === 0) return { fd, owned: true };
  return { fd: await open(handle, constants.O_NONBLOCK, atOnce), owned: false };
}
