import { formatCount, formatCounted, formatSize } from '../../base/units.js';
import type { Measurement } from './measure.js';
import { mean } from './judgement.js';

const ms = (value: number) => `${formatCount(Math.abs(value))} ms`;
/** Part of every run, and no explanation of anything. */
const ORDINARY_SKIPS = ['opened first', 'missing'];

function verdictOf({ verdict, reason, gainMs, marginMs, waitRemoved }: Measurement): string {
  const change = `${ms(gainMs)} ± ${ms(marginMs)}`;
  if (verdict === 'slower') return `prefetching made this command slower here, by ${change}.`;
  if (verdict === 'faster') {
    const share =
      waitRemoved === null
        ? ''
        : `, about ${Math.round(100 * Math.min(1, waitRemoved))}% of its wait for storage`;
    return `prefetching helps here. It saves a cold start ${change}${share}.`;
  }
  const why = {
    'no wait': 'The command is about as fast cold as warm, so there is no wait to remove.',
    noise: `The runs vary too much to tell: ${gainMs < 0 ? 'slower' : 'faster'} by ${change}. Try more --runs, or a quieter moment.`,
    'no effect': 'The command waits when cold, but prefetching did not shorten the wait.',
  };
  return `no measurable gain here. ${why[reason ?? 'noise']}`;
}

export function report(result: Measurement): string {
  const { timesMs, evicted, prefetch, lostEvents } = result;
  const row = (name: string, ...cells: string[]) =>
    name.padEnd(12) + cells.map((cell) => cell.padStart(12)).join('');
  const times = (['cold', 'prefetched', 'warm'] as const).map((name) =>
    row(name, ...[mean(timesMs[name]), Math.min(...timesMs[name]), Math.max(...timesMs[name])].map(ms)),
  );
  const skips = Object.entries(result.skipped).filter(([reason]) => !ORDINARY_SKIPS.includes(reason));
  const held = evicted.keptBytes > 0 ? ` and ${formatSize(evicted.keptBytes)} that other programs hold` : '';
  return [
    row(`${result.runs} runs each`, 'mean', 'fastest', 'slowest'),
    ...times,
    '',
    `A prefetched run read ${formatCounted(prefetch.files, 'file')} (${formatSize(prefetch.bytes)}) ahead.`,
    `Cold means ${formatCounted(evicted.files, 'file')} evicted. Directories${held} stayed in memory,`,
    'so the first start after a boot waits longer than this.',
    ...skips.map(
      ([reason, count]) => `Skipped ${formatCounted(count, 'prefetch request')} in all: ${reason}.`,
    ),
    ...(lostEvents > 0 ? [`The probe lost ${formatCounted(lostEvents, 'event')}.`] : []),
    '',
    `Verdict: ${verdictOf(result)}`,
  ].join('\n');
}
