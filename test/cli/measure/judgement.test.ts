import { expect, test } from 'vitest';
import { judge } from '../../../src/cli/measure/judgement.js';

const warm = [100, 101, 99];

test('a steady gain is reported with its interval and its share of the wait', () => {
  const result = judge({ cold: [1090, 1100, 1110], prefetched: [200, 200, 200], warm });
  expect(result).toMatchObject({ verdict: 'faster', gainMs: 900, waitRemoved: 0.9 });
  expect(result.marginMs).toBeCloseTo((4.303 * 10) / Math.sqrt(3));
});

test.each([
  ['no wait', { cold: [102, 103, 101], prefetched: [100, 101, 99], warm }],
  ['no wait', { cold: [100, 101, 99], prefetched: [80, 81, 79], warm }],
  ['noise', { cold: [900, 300, 700], prefetched: [200, 600, 300], warm }],
  ['no effect', { cold: [1000, 1001, 1002], prefetched: [999, 1002, 1000], warm }],
])('no gain is claimed: %s', (reason, timings) => {
  expect(judge(timings)).toMatchObject({ verdict: 'no measurable gain', reason });
});

test('harm is reported too', () => {
  expect(judge({ cold: [500, 510, 490], prefetched: [600, 612, 588], warm }).verdict).toBe('slower');
});
