import type { BytePath } from '../base/path.js';
import type { CacheSize } from './caches/cache.js';
import type { DiskSpec } from './disk.js';

export const POLICIES = ['lru', 'lfu', 'aggregating', 'clairvoyant'] as const;
export type Policy = (typeof POLICIES)[number];

/** What to simulate. Every predictor is run with every policy at every size. */
export interface Settings {
  /** Specs, as the user wrote them. */
  readonly predictors: readonly string[];
  readonly policies: readonly Policy[];
  /** If empty, one size that suits the trace. */
  readonly caches: readonly CacheSize[];
  readonly streams: 'process' | 'global';
  /** Undefined for reads that take no time. */
  readonly disk: DiskSpec | undefined;
  /** Replaces the trace's times with this much between references. */
  readonly gapMs: number | undefined;
  /** An LRU cache in front of everything, which hides its hits. */
  readonly clientCache: CacheSize | undefined;
  readonly firstTouch: boolean;
  readonly exclude: readonly BytePath[];
  readonly maxFiles: number;
}
