import { Failure } from '../../base/failure.js';
import { printable } from '../../base/path.js';
import { formatCounted } from '../../base/units.js';
import type { Status } from '../../control/api.js';
import { Client } from '../../control/client.js';
import { SQUASHED } from '../../linux/prefetch/reader/orders.js';
import { attempt, type Check } from './check.js';

function describeState({ state, reason, pid }: Status): string {
  if (state === 'degraded')
    throw new Failure(`It is degraded: ${printable(reason ?? '')}. See "journalctl -u prefetchd".`);
  return `${printable(state)}${reason ? ` (${printable(reason)})` : ''}, pid ${pid}`;
}

/** Where the daemon runs, but has found that it can do less than usual. */
function* shortfallsOf({ prefetch, memory }: Status): Generator<Check> {
  const refused = prefetch.skipped[SQUASHED];
  if (refused > 0)
    yield {
      name: 'NFS',
      status: 'note',
      detail:
        `${formatCounted(refused, 'read')} failed because a server takes root for nobody (root_squash).\n` +
        'To prefetch its private files, export it with no_root_squash, or start the program through a pack.',
    };
  if (!memory.pressureKnown)
    yield {
      name: 'pressure',
      status: 'note',
      detail:
        'Without PSI, memory pressure does not pause prefetching. Where it is built in, boot with psi=1.',
    };
}

export async function* checkDaemon(socket: string): AsyncGenerator<Check> {
  let status: Status | undefined;
  yield await attempt('daemon', async () => describeState((status = await new Client(socket).status())));
  if (status) yield* shortfallsOf(status);
}
