import type { Colour } from '../../base/colour.js';
import { printable } from '../../base/path.js';
import { formatCount, formatCounted, formatDuration, formatSize } from '../../base/units.js';
import type { Reasons, Recent, Status } from '../../control/api.js';

export function commonestFirst(reasons: Reasons): [string, number][] {
  return Object.entries(reasons)
    .filter(([, count]) => count > 0)
    .sort((a, b) => b[1] - a[1]);
}

function whyIdle({ events, skipped, resident, cancelled }: Recent): string {
  const [reason, count] = commonestFirst(skipped).at(0) ?? ['', 0];
  if (events === 0) return 'no watched program opened a file';
  if (count > resident) return `predicted files were skipped (${printable(reason)})`;
  if (resident > 0) return 'predicted files were in memory already';
  if (cancelled > 0) return 'programs moved on before their files were read';
  return 'no known program started with its files out of memory';
}

function ofRecent(recent: Recent): [Colour | undefined, string] {
  const { used, late, wasted, wastedBytes, savedMs, costMs } = recent;
  const saved = `an estimated ${formatDuration(Math.max(0, savedMs - costMs))} of waiting saved`;
  switch (recent.verdict) {
    case 'helping':
      return ['green', `Helping: ${saved}`];
    case 'little gain':
      return [undefined, `Little gain: ${saved}`];
    case 'costing':
      return ['red', `Costing time: an estimated ${formatDuration(costMs - savedMs)} lost to wasted reads`];
    case 'mostly wrong':
      return [
        'yellow',
        `Mostly wrong: ${formatCount(wasted)} of ${formatCounted(used + late + wasted, 'file')} (${formatSize(wastedBytes)}) read in vain`,
      ];
    case 'too early':
      return [undefined, 'Too early to tell: no prefetched file was opened'];
    case 'idle':
      return [undefined, `Idle: ${whyIdle(recent)}`];
  }
}

/** One sentence: has it been helping lately, and if not, why. */
export function verdict(status: Status): [Colour | undefined, string] {
  const { state, reason, recent } = status;
  if (state !== 'running') {
    const label = { starting: 'Starting', paused: 'Not prefetching', degraded: 'Not working fully' }[state];
    const why = (reason ?? state).replace(/\s+/g, ' ').replace(/\.$/, '');
    return [state === 'degraded' ? 'red' : 'yellow', `${label}: ${printable(why)}.`];
  }
  if (status.dryRun) return ['yellow', 'Dry run: nothing is read. "prefetchd log" shows what would be.'];
  if (status.predictor === 'none')
    return [undefined, 'Idle: the predictor is "none", which predicts nothing.'];
  const [colour, finding] = ofRecent(recent);
  return [colour, `${finding} in the last ${formatDuration(recent.periodMs)}.`];
}

export function headline(status: Status): string {
  return `prefetchd ${printable(status.version)} is ${status.state}, up ${formatDuration(status.uptimeMs)}, pid ${status.pid}`;
}
