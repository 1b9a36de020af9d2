const CONFIDENCE = 0.9;
/** The fewest samples whose range holds the true median with that confidence. */
const DISTRIBUTION_FREE_FROM = 5;
/** The 95th percentile of Student's t, by number of samples. */
const STUDENT_T: Record<number, number> = { 2: 6.3138, 3: 2.92, 4: 2.3534 };

export type Interval = [low: number, high: number];

export function sum(values: number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

/** NaN for no values, or if any is NaN. */
export function median(values: number[]): number {
  if (values.some(Number.isNaN)) return NaN;
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

/** The number of samples below the true median is binomial, whatever their distribution. */
function betweenOrderStatistics(values: number[]): Interval {
  const sorted = values.toSorted((a, b) => a - b);
  const count = sorted.length;
  let dropped = 0;
  let exactly = 0.5 ** count;
  let atMost = exactly;
  for (;;) {
    exactly *= (count - dropped) / (dropped + 1);
    atMost += exactly;
    if (2 * atMost > 1 - CONFIDENCE) return [sorted[dropped], sorted[count - 1 - dropped]];
    dropped++;
  }
}

function assumingNormal(values: number[]): Interval {
  const count = values.length;
  const mean = sum(values) / count;
  const variance = sum(values.map((value) => (value - mean) ** 2)) / (count - 1);
  const margin = STUDENT_T[count] * Math.sqrt(variance / count);
  return [mean - margin, mean + margin];
}

/** A 90% confidence interval of the median, or undefined for fewer than two samples. */
export function confidenceInterval(values: number[]): Interval | undefined {
  if (values.length < 2) return undefined;
  return values.length < DISTRIBUTION_FREE_FROM ? assumingNormal(values) : betweenOrderStatistics(values);
}

/** 0 is as slow as cold and 1 as fast as warm. NaN if there was no wait to remove. */
export function waitRemoved(coldMs: number, warmMs: number, elapsedMs: number): number {
  return coldMs > warmMs ? (coldMs - elapsedMs) / (coldMs - warmMs) : NaN;
}
