import { expect, test } from 'vitest';
import { count, emptyResult } from '../../../src/cli/warm/result.js';

test('a file that was cut short, or of which no page is needed, is neither read nor in memory', () => {
  const [sum, need] = [emptyResult(), { path: '/a', kind: 'file', sizeBytes: 2 ** 24 }];
  count(sum, { ...need, ranges: [0, 4096] }, { kind: 'read', bytes: 8192, partial: true });
  count(sum, { ...need, ranges: [] }, { kind: 'resident' });
  expect(sum).toMatchObject({ expected: 2, files: 0, bytes: 8192, resident: 0 });
  expect(sum.skipped).toEqual({ 'read only in part': 1, 'no page is needed': 1 });
});
