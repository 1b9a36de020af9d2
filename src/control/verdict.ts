import type { Counts, Verdict } from './api.js';

/** Less than this is within the noise of one program's start. */
const NOTICEABLE_MS = 100;

export const VERDICTS: Verdict[] = ['helping', 'little gain', 'mostly wrong', 'costing', 'too early', 'idle'];

export function judge({
  files,
  used,
  late,
  wasted,
  usedBytes,
  wastedBytes,
  savedMs,
  costMs,
}: Counts): Verdict {
  const gainMs = savedMs - costMs;
  if (gainMs <= -NOTICEABLE_MS) return 'costing';
  if (wasted > used + late || wastedBytes > usedBytes) return 'mostly wrong';
  if (gainMs >= NOTICEABLE_MS) return 'helping';
  if (used + late > 0 || savedMs > 0) return 'little gain';
  return files > 0 ? 'too early' : 'idle';
}
