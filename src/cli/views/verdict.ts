import type { Colour } from '../../base/colour.js';
import { printable } from '../../base/path.js';
import { formatCount, formatCounted, formatDuration, formatSize } from '../../base/units.js';
import type { Reasons, Status } from '../../control/api.js';

/** Less than this is within the noise of one program's start. */
const NOTICEABLE_MS = 100;

export function commonestFirst(reasons: Reasons): [string, number][] {
  return Object.entries(reasons)
    .filter(([, count]) => count > 0)
    .sort((a, b) => b[1] - a[1]);
}

function whyIdle({ events, predictor, prefetch }: Status): string {
  const [reason, skipped] = commonestFirst(prefetch.skipped).at(0) ?? ['', 0];
  if (events.seen === 0) return 'Idle: no watched program has opened a file yet.';
  if (predictor === 'none') return 'Idle: the predictor is "none", which predicts nothing.';
  if (skipped > prefetch.resident) return `Idle: predicted files were skipped (${printable(reason)}).`;
  if (prefetch.resident > 0)
    return 'Idle: predicted files were in memory already, so there is nothing to gain.';
  if (prefetch.cancelled > 0) return 'Idle: programs moved on before their files could be read.';
  return 'Idle: no known program has started with its files out of memory yet.';
}

/** One sentence: is it helping, and if not, why. */
export function verdict(status: Status): [Colour | undefined, string] {
  const { state, reason, prefetch } = status;
  if (state !== 'running') {
    const label = { starting: 'Starting', paused: 'Not prefetching', degraded: 'Not working fully' }[state];
    const why = (reason ?? state).replace(/\s+/g, ' ').replace(/\.$/, '');
    return [state === 'degraded' ? 'red' : 'yellow', `${label}: ${printable(why)}.`];
  }
  if (status.dryRun) return ['yellow', 'Dry run: nothing is read. "prefetchd log" shows what would be.'];
  if (prefetch.files === 0) return [undefined, whyIdle(status)];
  const settled = prefetch.files - prefetch.pending;
  if (settled === 0) return [undefined, 'Too early to tell: no prefetched file has been opened yet.'];
  if (prefetch.wasted > settled / 2 || prefetch.wastedBytes > prefetch.bytes / 2)
    return [
      'yellow',
      `Mostly wrong: ${formatCount(prefetch.wasted)} of ${formatCounted(settled, 'file')} (${formatSize(prefetch.wastedBytes)}) were read in vain.`,
    ];
  const saved = `an estimated ${formatDuration(prefetch.savedMs)} of waiting saved`;
  return prefetch.savedMs < NOTICEABLE_MS
    ? [undefined, `Little gain so far: ${saved}.`]
    : ['green', `Helping: ${saved}.`];
}

export function headline(status: Status): string {
  return `prefetchd ${printable(status.version)} is ${status.state}, up ${formatDuration(status.uptimeMs)}, pid ${status.pid}`;
}
