import { expect, test } from 'vitest';
import { noTotals } from '../../src/base/totals.js';
import { RecentPast } from '../../src/daemon/recent-past.js';

const MINUTE_MS = 60_000;

test('a gain passes out of the verdict, and does not hide later harm', () => {
  const counts = { ...noTotals(), events: 0, resident: 0, cancelled: 0, skipped: {} };
  const past = new RecentPast(() => structuredClone(counts));
  let nowMs = 0;
  const after = (minutes, changes = {}) => {
    Object.assign(counts, changes);
    for (const endMs = nowMs + minutes * MINUTE_MS; nowMs < endMs;) past.tick((nowMs += 15_000));
    return past.at(nowMs);
  };
  expect(after(1, { files: 90, used: 90, savedMs: 60_000, skipped: { missing: 2 } })).toMatchObject({
    verdict: 'helping',
    periodMs: MINUTE_MS,
    savedMs: 60_000,
  });
  expect(after(14).verdict).toBe('helping');
  expect(after(1)).toMatchObject({ verdict: 'idle', periodMs: 15 * MINUTE_MS, files: 0, savedMs: 0 });
  expect(after(1, { files: 95, wasted: 5, costMs: 400, skipped: { missing: 3 } })).toMatchObject({
    verdict: 'costing',
    files: 5,
    costMs: 400,
    skipped: { missing: 1 },
  });
  expect(after(24 * 60)).toMatchObject({ verdict: 'idle', periodMs: 15 * MINUTE_MS });
});
