import type { CacheSize } from '../caches/cache.js';
import { LruCache } from '../caches/lru.js';
import { BadInput } from '../../base/failure.js';
import type { BytePath } from '../../base/path.js';
import { formatCount } from '../../base/units.js';
import { isReference, type Trace } from '../../trace/trace.js';
import { Sequence } from './sequence.js';
import { successorEntropy } from './successors.js';

/** Exact entropy needs every reference in memory. These keep it under about 2 GB. */
const LIMITS = { references: 50_000_000, files: 2_000_000 };

export interface EntropyOptions {
  streams: 'global' | 'process';
  /** LRU caches that pass on only their misses. The whole trace is always measured too. */
  filters: CacheSize[];
  maxLength: number;
}

export interface EntropyReport {
  references: number;
  files: number;
  streams: EntropyOptions['streams'];
  /** `bits[0]` is for a length of 1. */
  results: { filter: string | null; references: number; bits: (number | null)[] }[];
}

export async function measureEntropy(
  trace: Trace,
  options: EntropyOptions,
  limits = LIMITS,
): Promise<EntropyReport> {
  const { summary } = trace;
  const { streams, filters, maxLength } = options;
  const runs = [undefined, ...filters].map((size) => ({
    cache: size && new LruCache(size),
    sequence: new Sequence(),
  }));
  const byBytes = filters.find((size) => size.unit === 'bytes');
  const ids = new Map<BytePath, number>();
  for await (const batch of trace) {
    for (const event of batch) {
      if (event.kind === 'exit' && streams === 'process')
        for (const { sequence } of runs) sequence.end(event.pid);
      if (!isReference(event)) continue;
      let file = ids.get(event.path);
      if (file === undefined) ids.set(event.path, (file = ids.size));
      const stream = streams === 'process' ? event.pid : 0;
      for (const { cache, sequence } of runs) {
        if (!cache?.reference(file, Math.max(0, event.sizeBytes))) sequence.add(file, stream);
      }
    }
    if (
      ids.size > limits.files ||
      runs.reduce((sum, run) => sum + run.sequence.length, 0) > limits.references
    ) {
      throw new BadInput(
        `${summary.name} is too large: entropy holds at most ${formatCount(limits.references)} references, over all ` +
          `filters, to ${formatCount(limits.files)} files. Give a part of the trace, or fewer filters.`,
      );
    }
  }
  if (byBytes && !summary.hasSizes) {
    throw new BadInput(
      `${summary.name} has no file sizes, so a filter of ${byBytes.text} cannot be filled. ` +
        'Give the filter as a number of files, such as 500files.',
    );
  }
  const results = runs.map(({ cache, sequence }) => ({
    filter: cache?.size.text ?? null,
    references: sequence.length,
    bits: successorEntropy(sequence, ids.size, maxLength),
  }));
  return { references: summary.references, files: ids.size, streams, results };
}
