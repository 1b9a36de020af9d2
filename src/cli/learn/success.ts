import { Failure } from '../../base/failure.js';
import type { ExitStatus } from '../../trace/format.js';

/** Why `learn` gives up on a run. `advice` is whole sentences. */
export const noModel = (cause: string, advice = ''): Failure =>
  new Failure(`${cause} No model was written, and any older one is as it was. ${advice}`.trimEnd());

/** A run that failed may have read only a part of what a good one does. One that was stopped has not failed. */
export function checkExit({ code, signal }: ExitStatus, wasStopped: boolean, advice?: string): void {
  if (code === 0 || wasStopped) return;
  throw noModel(`The command ${signal ? `was killed by ${signal}` : `failed with status ${code}`}.`, advice);
}
