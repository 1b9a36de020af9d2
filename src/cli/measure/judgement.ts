export interface Timings {
  /** One entry for each round, in milliseconds. */
  cold: number[];
  prefetched: number[];
  warm: number[];
}

export interface Judgement {
  verdict: 'faster' | 'slower' | 'no measurable gain';
  /** Why no gain could be measured. */
  reason: 'no wait' | 'noise' | 'no effect' | null;
  /** Cold minus prefetched: the mean over the rounds, and half the width of its 95% confidence interval. */
  gainMs: number;
  marginMs: number;
  /** The gain over cold minus warm. Null if that wait is itself lost in the noise. */
  waitRemoved: number | null;
}

export const MIN_RUNS = 3;
/** A steady difference below this is real, but nobody would notice it. */
const NOTICEABLE_SHARE = 0.03;
const NOTICEABLE_MS = 5;
/** Student's t at 97.5%, from 2 degrees of freedom. The last stands for all that follow, which errs on the wide side. */
const T_QUANTILES = [
  4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228, 2.201, 2.179, 2.16, 2.145,
];

export const mean = (values: readonly number[]) => values.reduce((sum, value) => sum + value) / values.length;

/** Runs of one round are compared with each other, so a drift in the machine's load cancels out. */
function difference(from: readonly number[], to: readonly number[]): { mean: number; margin: number } {
  const differences = from.map((value, round) => value - to[round]);
  const centre = mean(differences);
  const variance = mean(differences.map((value) => (value - centre) ** 2)) / (differences.length - 1);
  const t = T_QUANTILES[Math.min(differences.length - MIN_RUNS, T_QUANTILES.length - 1)];
  return { mean: centre, margin: t * Math.sqrt(variance) };
}

export function judge({ cold, prefetched, warm }: Timings): Judgement {
  const noticeableMs = Math.max(NOTICEABLE_MS, NOTICEABLE_SHARE * mean(cold));
  const gain = difference(cold, prefetched);
  const wait = difference(cold, warm);
  const isReal = (change: number, margin: number) => change > Math.max(margin, noticeableMs);
  const hasWait = isReal(wait.mean, wait.margin);
  const figures = {
    gainMs: gain.mean,
    marginMs: gain.margin,
    waitRemoved: hasWait ? gain.mean / wait.mean : null,
  };
  if (isReal(-gain.mean, gain.margin)) return { verdict: 'slower', reason: null, ...figures };
  // Prefetching can only remove waiting, so a gain without a wait is chance.
  if (isReal(gain.mean, gain.margin) && wait.mean > noticeableMs)
    return { verdict: 'faster', reason: null, ...figures };
  const couldBeHidden = gain.mean + gain.margin > noticeableMs;
  const reason = wait.mean <= noticeableMs ? 'no wait' : couldBeHidden ? 'noise' : 'no effect';
  return { verdict: 'no measurable gain', reason, ...figures };
}
