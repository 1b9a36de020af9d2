import type { SetName } from '../workloads/index.js';
import type { Work } from '../workloads/workload.js';
import type { MachineFacts } from './machine.js';
import { median } from './statistics.js';

/** One round of one cell, with the runs that it is set against. Bytes are absent where they cannot be counted. */
export interface Sample {
  /** With no prefetcher. That is a cold run, except in a warm condition. */
  aloneMs: number;
  aloneBytes?: number;
  /** Absent where there is no wait worth removing. */
  warmMs?: number;
  elapsedMs: number;
  bytes?: number;
  /** The saving that `status` gives right after the run, less the cost that it has counted by then. */
  claimedMs?: number;
  verdict?: string;
  /** Of the daemon, its readers and bpftrace, for each run. */
  cpuMs?: number;
}

export interface Result {
  set: SetName;
  workload: string;
  work: Work;
  condition: string;
  storage: string;
  prefetcher: string;
  role: 'own' | 'other checkout' | 'peer';
  samples: Sample[];
  error?: string;
}

/** One run of the benchmark. */
export interface Results {
  machine: MachineFacts;
  /** The other checkout's commit. */
  against?: string;
  /** It is the whole table, and the commit was the same at its end. */
  isWhole: boolean;
  minutes: number;
  cells: Result[];
  /** What a daemon takes for itself, as text. */
  costs: Record<string, string>;
}

/** With a line for each cell. */
export function toJson(results: Results): string {
  const rounded = (_: string, value: unknown) =>
    typeof value === 'number' ? Number(value.toFixed(1)) : value;
  return `${JSON.stringify(results, rounded).replaceAll('{"set":', '\n$&')}\n`;
}

const FIGURES = {
  waitRemoved: ({ aloneMs, warmMs = NaN, elapsedMs }) =>
    aloneMs > warmMs ? (aloneMs - elapsedMs) / (aloneMs - warmMs) : NaN,
  timeRatio: ({ aloneMs, elapsedMs }) => elapsedMs / aloneMs,
  byteRatio: ({ aloneBytes = NaN, bytes = NaN }) => bytes / aloneBytes,
  aloneMs: ({ aloneMs }) => aloneMs,
  warmMs: ({ warmMs = NaN }) => warmMs,
  savedMs: ({ aloneMs, elapsedMs }) => aloneMs - elapsedMs,
  claimedMs: ({ claimedMs = NaN }) => claimedMs,
  cpuMs: ({ cpuMs = NaN }) => cpuMs,
} satisfies Record<string, (sample: Sample) => number>;

/** The median over the rounds. NaN if the cell has no such figure, or has failed. */
export function figure({ samples, error }: Result, name: keyof typeof FIGURES): number {
  return error ? NaN : median(samples.map(FIGURES[name]));
}

/** A slowdown that counts as harm. */
const HARM_RATIO = 1.05;

/** Failures come first, then harm by the slowdown, then the rest by the share of the wait that is left. */
export function worstFirst(results: Result[]): Result[] {
  function badness(result: Result): number {
    const [ratio, left] = [figure(result, 'timeRatio'), 1 - figure(result, 'waitRemoved')];
    if (result.error) return Number.MAX_VALUE;
    return ratio > HARM_RATIO ? 100 * ratio : Number.isNaN(left) ? ratio - HARM_RATIO : Math.min(left, 100);
  }
  return results.toSorted((a, b) => badness(b) - badness(a));
}
