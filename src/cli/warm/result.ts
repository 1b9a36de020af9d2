// What `warm` reports. Files, directories and lookups are counted apart, and the parts of each add up.
import { formatCount, formatCounted, formatDuration, formatSize } from '../../base/units.js';
import type { Need } from '../../engine/model/needs.js';
import type { PrefetchResult } from '../../engine/plan/requests.js';

const CUT_SHORT = 'read only in part';
const NO_PAGES = 'no page is needed';

interface Tally {
  expected: number;
  missing: number;
  skipped: Record<string, number>;
}

/** Its own counts are of regular files. */
export interface WarmResult extends Tally {
  /** Read from storage. */
  files: number;
  bytes: number;
  /** The pages that are needed were all in memory. */
  resident: number;
  directories: Tally & { listed: number };
  /** A lookup is made whether or not its name exists. */
  lookups: Tally & { made: number };
}

export const emptyResult = (): WarmResult => ({
  expected: 0,
  files: 0,
  bytes: 0,
  resident: 0,
  missing: 0,
  skipped: {},
  directories: { expected: 0, listed: 0, missing: 0, skipped: {} },
  lookups: { expected: 0, made: 0, missing: 0, skipped: {} },
});

function reasonToSkip({ ranges }: Need, result: PrefetchResult): string | undefined {
  if (result.kind === 'skipped') return result.reason;
  if (result.kind === 'read') return result.partial ? CUT_SHORT : undefined;
  return ranges?.length === 0 ? NO_PAGES : undefined;
}

export function count(sum: WarmResult, need: Need, result: PrefetchResult): void {
  const tally = { file: sum, directory: sum.directories, lookup: sum.lookups }[need.kind];
  const reason = reasonToSkip(need, result);
  tally.expected++;
  if (result.kind === 'read') sum.bytes += result.bytes;
  if (result.kind === 'missing') tally.missing++;
  else if (reason) tally.skipped[reason] = (tally.skipped[reason] ?? 0) + 1;
  else if (need.kind === 'directory') sum.directories.listed++;
  else if (need.kind === 'lookup') sum.lookups.made++;
  else sum[result.kind === 'read' ? 'files' : 'resident']++;
}

export const wasSkipped = (sum: WarmResult, reason: string): boolean =>
  [sum, sum.directories, sum.lookups].some(({ skipped }) => reason in skipped);

const skips = ({ skipped }: Tally) =>
  Object.entries(skipped).map(([reason, number]) => `${formatCount(number)} skipped (${reason})`);

function otherLine(title: string, tally: Tally, done: string): string[] {
  const missing = tally.missing > 0 ? [`${formatCount(tally.missing)} missing`] : [];
  return tally.expected > 0 ? [`${title}: ${[done, ...missing, ...skips(tally)].join(', ')}.`] : [];
}

export function resultLines(sum: WarmResult, tookMs: number): string[] {
  const { directories, lookups } = sum;
  const parts = [
    `${formatCount(sum.files)} read (${formatSize(sum.bytes)})`,
    `${formatCount(sum.resident)} in memory already`,
    `${formatCount(sum.missing)} missing`,
    ...skips(sum),
  ];
  return [
    `Went through ${formatCounted(sum.expected, 'file')} in ${formatDuration(tookMs)}: ${parts.join(', ')}.`,
    ...otherLine('Directories', directories, `${formatCount(directories.listed)} listed`),
    ...otherLine('Lookups', lookups, `${formatCount(lookups.made)} made`),
  ];
}
