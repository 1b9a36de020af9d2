import { formatCount, formatDuration, formatSize } from '../base/units.js';
import type { ColdStart, Result, Simulation } from './results.js';

/** How the terminal and the report both show a simulation. */
export interface Figure {
  readonly heading: string;
  readonly show: (result: Result) => string;
}

export function formatPercent(ratio: number): string {
  return `${(100 * ratio).toFixed(1)}%`.replace('-0.0%', '0.0%');
}

function known(value: number | null | undefined, format: (value: number) => string): string {
  return value === null || value === undefined ? '-' : format(value);
}

export const CACHE_FIGURES: readonly Figure[] = [
  { heading: 'hits', show: (r) => formatCount(r.hits) },
  { heading: 'partial', show: (r) => formatCount(r.partialHits) },
  { heading: 'misses', show: (r) => formatCount(r.misses) },
  { heading: 'hit ratio', show: (r) => formatPercent(r.hitRatio) },
  { heading: 'wait removed', show: (r) => known(r.waitRemoved, formatPercent) },
  { heading: 'median lead', show: (r) => known(r.leadTimeMs?.median, formatDuration) },
  { heading: 'prefetches /open', show: (r) => r.prefetchesPerOpen.toFixed(2) },
  {
    heading: 'wasted',
    show: (r) =>
      r.wastedBytes === null ? `${formatCount(r.prefetch.wasted)} files` : formatSize(r.wastedBytes),
  },
];

export const PREDICTION_FIGURES: readonly Figure[] = [
  { heading: 'correct', show: (r) => formatCount(r.correct) },
  { heading: 'incorrect', show: (r) => formatCount(r.incorrect) },
  { heading: 'accuracy', show: (r) => formatPercent(r.accuracy) },
  { heading: 'coverage', show: (r) => formatPercent(r.coverage) },
  { heading: 'success /ref', show: (r) => formatPercent(r.successPerReference) },
  ...(['0', '0.5', '1'] as const).map((alpha) => ({
    heading: `EMR α=${alpha}`,
    show: (r: Result) => formatPercent(r.effectiveMissRatio[alpha]),
  })),
  { heading: 'model', show: (r) => formatSize(r.model.bytes) },
];

export const COLD_START_TITLE = 'A later cold start, once this one has been learned';
export const COLD_START_HEADINGS = ['wait', 'wait removed', 'read'];

/** Each begins with its predictor, the first with none. */
export function coldStartRows({ waitMs, bytes, results }: ColdStart): string[][] {
  return [{ predictor: 'none', waitMs, waitRemoved: 0, bytes }, ...results].map((row) => [
    row.predictor,
    formatDuration(row.waitMs),
    formatPercent(row.waitRemoved),
    formatSize(row.bytes),
  ]);
}

export function describeRun({
  references,
  files,
  streams,
  firstTouch,
  clientCache,
  disk,
}: Simulation): string {
  const parts = [`${formatCount(references)} references to ${formatCount(files)} files`];
  parts.push(streams === 'global' ? 'one global stream' : 'process streams');
  if (firstTouch) parts.push('first touches only');
  if (clientCache) parts.push(`behind a client cache of ${clientCache}`);
  const channels = disk?.channels === 1 ? '1 channel' : `${disk?.channels} channels`;
  parts.push(
    disk
      ? `a disk of ${disk.latencyMs} ms, ${formatSize(disk.bytesPerSecond)}/s, ${channels}`
      : 'no timed disk',
  );
  return `${parts.join('; ')}.`;
}

/** The results under a title for each cache, in the order given. */
export function byCache(results: readonly Result[]): Map<string, Result[]> {
  const groups = new Map<string, Result[]>();
  for (const result of results) {
    const title = `Cache of ${result.cache}, ${formatCount(result.references)} references`;
    groups.set(title, [...(groups.get(title) ?? []), result]);
  }
  return groups;
}

export function nameOf({ predictor, policy }: Result): string {
  return policy === 'lru' ? predictor : `${predictor} [${policy}]`;
}

/** The first result of each predictor that predicts: accuracy hardly depends on the cache. */
export function byPredictor(results: readonly Result[]): Result[] {
  return results.filter(
    ({ predictor }, i) =>
      predictor !== 'none' && results.findIndex((other) => other.predictor === predictor) === i,
  );
}

export function guessNotes(results: readonly Result[]): string[] {
  return byPredictor(results)
    .filter(({ guesses }) => guesses.correct + guesses.incorrect > 0)
    .map(
      ({ predictor, guesses }) =>
        `For ${predictor}, ${formatCount(guesses.correct)} of the correct and ${formatCount(guesses.incorrect)} of the incorrect were guesses.`,
    );
}

export const EMR_LEGEND =
  'EMR is the effective miss ratio: a false prediction costs α of a miss. Lower is better.';

/** The option as it would be typed: parentheses and spaces mean something to a shell. */
export function predictorOption(spec: string): string {
  return `--predictor ${/[(\s]/.test(spec) ? `'${spec}'` : spec}`;
}
