import type { DiskSpec } from './disk.js';
import type { Machine } from './machine.js';
import type { Run } from './predictor-run.js';
import type { Policy } from './settings.js';

/** One predictor with one cache. A figure that the trace cannot give is null. */
export interface Result {
  predictor: string;
  cache: string;
  policy: Policy;
  /** hits + partialHits + misses: those that reached the cache. */
  references: number;
  hits: number;
  partialHits: number;
  misses: number;
  hitRatio: number;
  /** The references that the predictor was shown: the denominator of its ratios. */
  scored: number;
  correct: number;
  incorrect: number;
  guesses: { correct: number; incorrect: number };
  accuracy: number;
  coverage: number;
  successPerReference: number;
  effectiveMissRatio: { '0': number; '0.5': number; '1': number };
  prefetch: { files: number; used: number; late: number; wasted: number; bytes: number | null };
  prefetchesPerOpen: number;
  wastedBytes: number | null;
  /** From the arrival of a prefetched file to its open. */
  leadTimeMs: { median: number; p10: number; p90: number } | null;
  waitMs: number | null;
  /** Against LRU of the same size without prefetching. Below zero where prefetching did harm. */
  waitRemoved: number | null;
  model: { files: number; nodes: number; bytes: number };
}

/** The trace played again with nothing cached, once it has been learned. No cache size applies. */
export interface ColdStart {
  /** The time that is not spent waiting for the disk. */
  computeMs: number;
  /** Without prefetching. */
  waitMs: number;
  bytes: number;
  /** The recorded evictions that took a file out of the simulated cache. */
  evictions: number;
  results: { predictor: string; waitMs: number; waitRemoved: number; bytes: number }[];
}

export interface Simulation {
  trace: string;
  format: string;
  references: number;
  files: number;
  linesNotUnderstood: number;
  streams: string;
  firstTouch: boolean;
  clientCache: string | null;
  disk: DiskSpec | null;
  results: Result[];
  /** Null unless the trace shows a command's start, to a daemon with a timed disk. */
  coldStart: ColdStart | null;
  recommended: { predictor: string; reason: string };
  /** What the reader should know before trusting the figures. */
  notes: string[];
  /** With the first cache size: LRU alone, and the recommended predictor. */
  mostMissed: { path: string; without: number; with: number }[];
}

export function ratio(part: number, whole: number): number {
  return whole > 0 ? part / whole : 0;
}

export interface Trial {
  readonly predictor: string;
  readonly policy: Policy;
  readonly machine: Machine;
  /** LRU of the same size without prefetching. */
  readonly baseline: Machine;
  /** Absent where nothing is predicted. */
  readonly run?: Run;
}

export function resultOf(trial: Trial, known: { times: boolean; sizes: boolean }): Result {
  const { predictor, policy, machine, baseline, run } = trial;
  const { hits, partialHits, misses, waitMs } = machine;
  const references = hits + partialHits + misses;
  const { correct = 0, incorrect = 0, references: scored = references } = run?.score ?? {};
  const { files = 0, used = 0, late = 0, bytes = 0, usedBytes = 0 } = run?.engine.outcomes.totals ?? {};
  const missRatio = (alpha: number) => 1 - ratio(correct - alpha * incorrect, scored);
  const model = run?.engine.model;
  return {
    predictor,
    cache: machine.cache.size.text,
    policy,
    references,
    hits,
    partialHits,
    misses,
    hitRatio: ratio(hits, references),
    scored,
    correct,
    incorrect,
    guesses: run?.score.guesses ?? { correct: 0, incorrect: 0 },
    accuracy: ratio(correct, correct + incorrect),
    coverage: ratio(correct + incorrect, scored),
    successPerReference: ratio(correct, scored),
    effectiveMissRatio: { '0': missRatio(0), '0.5': missRatio(0.5), '1': missRatio(1) },
    prefetch: { files, used, late, wasted: files - used - late, bytes: known.sizes ? bytes : null },
    prefetchesPerOpen: ratio(files, references),
    wastedBytes: known.sizes ? bytes - usedBytes : null,
    leadTimeMs: (known.times && run?.engine.outcomes.leadTimes.summary()) || null,
    waitMs: known.times ? waitMs : null,
    waitRemoved: known.times ? ratio(baseline.waitMs - waitMs, baseline.waitMs) : null,
    model: { files: model?.files.count ?? 0, nodes: model?.predictor.nodes ?? 0, bytes: model?.bytes ?? 0 },
  };
}
