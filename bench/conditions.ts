// A condition says what a prefetcher has seen before the timed run. That run is the same in nearly all of them.
import type { Run } from './stage.js';
import type { Layer } from './storage/layers.js';
import { behind, behindRoot, type Launch } from './system/launch.js';
import { withinMemory } from './system/memory-cgroup.js';
import { shardsJob } from './workloads/datasets.js';
import type { Workload } from './workloads/workload.js';

export interface Lesson extends Run {
  /** Its files are in memory. A pack always learns so. */
  cached?: true;
}

export interface Condition {
  name: string;
  /** By default it suits every workload. */
  suits?: (workload: Workload) => boolean;
  /** A daemon watches them all, and a pack is learned from the last. */
  lessons: (workload: Workload) => Lesson[];
  /** What they need on the disk. */
  layers?: Layer[];
  /** Surrounds the timed command, with its prefetcher or without. */
  around?: (launch: Launch, workload: Workload) => Launch;
  /** The timed runs find everything in memory. */
  isWarm?: true;
}

const twice = (lesson: Lesson) => [lesson, lesson];
const sameTwice = (workload: Workload) => twice({ workload });
const cachedTwice = (workload: Workload) => twice({ workload, cached: true });

const varied = (what: Workload['varies']): Condition => ({
  name: `new-${what}`,
  suits: ({ varies }) => varies === what,
  lessons: (workload) => [1, 2].map((variant) => ({ workload, variant })),
});

const upgrade = (name: string, earlier: Run['earlier']): Condition => ({
  name,
  suits: (workload) => workload.earlier !== undefined,
  lessons: (workload) => twice({ workload, earlier }),
});

/** Fails if any of the four does. */
const FOUR_AT_ONCE = `for copy in 1 2 3 4; do "$@" & all="$all $!"; done
for copy in $all; do wait "$copy" || status=$?; done; exit "\${status:-0}"`;

export const repeated: Condition = { name: 'repeated', lessons: sameTwice };

export const CONDITIONS: Condition[] = [
  repeated,
  varied('arguments'),
  varied('keys'),
  { name: 'taught-cached', lessons: cachedTwice },
  { name: 'never-seen', lessons: () => [] },
  upgrade('upgrade-in-place', 'in place'),
  upgrade('upgrade-beside', 'beside'),
  {
    name: 'misled',
    lessons: () => sameTwice(shardsJob),
    layers: [shardsJob.layer],
    around: (launch) => behind(['sh', '-c', '"$@"; exit', 'sh'], launch),
  },
  {
    name: 'little-memory',
    suits: ({ memoryBytes }) => memoryBytes !== undefined,
    lessons: sameTwice,
    around: (launch, { memoryBytes }) => behindRoot(withinMemory(memoryBytes!), launch),
  },
  {
    name: 'task-limit',
    suits: ({ kind }) => kind === 'dataset',
    lessons: sameTwice,
    around: (launch) => behind(['prlimit', '--nproc=128', 'sh', '-c', FOUR_AT_ONCE, 'sh'], launch),
  },
  { name: 'all-warm', lessons: cachedTwice, isWarm: true },
];
