import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { confidenceInterval, median, waitRemoved } from '../../bench/report/statistics.js';

const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1);

describe('median', () => {
  it('sorts by value, averages the middle two, and leaves its input alone', () => {
    const values = [100, 9, 20];
    expect(median(values)).toBe(20);
    expect(values).toEqual([100, 9, 20]);
    expect(median([4, 1, 10, 2])).toBe(3);
  });

  it('is not a number for no values, or if any value is not', () => {
    expect(median([])).toBeNaN();
    expect(median([1, 2, 3, 4, NaN])).toBeNaN();
  });
});

describe('confidenceInterval', () => {
  it('has none for one sample', () => {
    expect(confidenceInterval([7])).toBeUndefined();
  });

  it("uses Student's t below five samples", () => {
    const [low, high] = confidenceInterval([9, 10, 11]);
    expect(low).toBeCloseTo(8.314, 3);
    expect(high).toBeCloseTo(11.686, 3);
  });

  // The critical values of the sign test at 10%, two-sided.
  it.each([
    [5, 1],
    [7, 1],
    [8, 2],
    [11, 3],
    [20, 6],
    [30, 11],
  ])('takes, of %i samples, number %i from each end', (count, rank) => {
    expect(confidenceInterval(upTo(count).reverse())).toEqual([rank, count + 1 - rank]);
  });

  const normal = (u, v) => Math.sqrt(-2 * Math.log(u)) * Math.cos(2 * Math.PI * v);
  const skewed = (u) => Math.log(0.5) - Math.log(u);
  it.each([
    [2, normal, 0.9],
    [3, normal, 0.9],
    [4, normal, 0.9],
    [5, skewed, 0.9375],
    [13, skewed, 0.9077],
  ])('holds the true median as often as it claims with %i samples', (count, draw, expected) => {
    let state = 1;
    const uniform = () => (state = (state * 48271) % 2147483647) / 2147483647;
    const trials = upTo(10_000).map(() =>
      confidenceInterval(upTo(count).map(() => draw(uniform(), uniform()))),
    );
    const covered = trials.filter(([low, high]) => low <= 0 && high >= 0).length / trials.length;
    expect(Math.abs(covered - expected)).toBeLessThan(0.012);
  });

  it("always holds the samples' own median", () => {
    fc.assert(
      fc.property(fc.array(fc.nat(10_000), { minLength: 2, maxLength: 60 }), (values) => {
        const [low, high] = confidenceInterval(values);
        return low <= median(values) && median(values) <= high;
      }),
    );
  });
});

describe('waitRemoved', () => {
  it('runs from cold to warm, and is not clamped', () => {
    expect([1200, 1000, 400, 200, 0].map((ms) => waitRemoved(1000, 200, ms))).toEqual([
      -0.25, 0, 0.75, 1, 1.25,
    ]);
  });

  it('is unknown when cold was no slower than warm', () => {
    expect(waitRemoved(200, 210, 250)).toBeNaN();
  });
});
