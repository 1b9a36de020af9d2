import { Failure, NoDaemon } from '../../base/failure.js';

export interface Check {
  name: string;
  /** A note is worth knowing but is no fault. */
  status: 'ok' | 'failed' | 'skipped' | 'note';
  /** What was found; for a failure, also its fix. */
  detail: string;
}

export async function attempt(name: string, check: () => string | Promise<string>): Promise<Check> {
  try {
    return { name, status: 'ok', detail: await check() };
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    return { name, status: error instanceof NoDaemon ? 'note' : 'failed', detail: error.message };
  }
}

export function skipped(name: string, blocker: Check): Check {
  return { name, status: 'skipped', detail: `needs ${blocker.name}` };
}
