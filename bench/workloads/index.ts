import { byteCopy, i386, ioUring, loops } from './calls.js';
import { hotSet, leveldb, lmdb, mappedIndex, postgres, sqlite } from './databases.js';
import { checksums, glob, heap, largerHeap, numberedFiles, shuffled, threads, tileRows } from './datasets.js';
import { groovy, maven } from './jvm.js';
import { octave, r } from './large.js';
import { eslint, nodeRing, npm } from './node.js';
import { matplotlib, pandas, python, sklearn, sympy, torch } from './python.js';
import { compile, parallelMake } from './toolchain.js';
import { du, find, gitStatus, grep, noOpMake, rsync, tar } from './walks.js';
import type { Workload } from './workload.js';

/** Work is done against the tuning set. The check set is run when it is finished, and nothing is tuned to it. */
export const SETS = {
  tuning: [
    ...[python, pandas, torch, eslint, maven, r, parallelMake],
    ...[sqlite, postgres, mappedIndex, hotSet, grep, tar, du, gitStatus],
    ...[glob, numberedFiles, shuffled, heap, ioUring, i386, loops],
  ],
  check: [
    ...[sympy, matplotlib, sklearn, npm, groovy, octave, compile],
    ...[leveldb, lmdb, rsync, find, noOpMake],
    ...[checksums, tileRows, threads, largerHeap, nodeRing, byteCopy],
  ],
} satisfies Record<string, Workload[]>;

export type SetName = keyof typeof SETS;

export const WORKLOADS: Workload[] = Object.values(SETS).flat();

export const setOf = ({ name }: Workload): SetName =>
  SETS.check.some((each) => each.name === name) ? 'check' : 'tuning';
