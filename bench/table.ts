// Which cells are measured. All combinations would take a day, so the table is made of slices through them.
import { CONDITIONS } from './conditions.js';
import { PREFETCHERS } from './prefetchers/index.js';
import type { Prefetcher, Row } from './prefetchers/prefetcher.js';
import { STORAGE } from './storage/index.js';
import { WORKLOADS } from './workloads/index.js';
import { KINDS } from './workloads/workload.js';

export interface Cell extends Row {
  prefetcher: Prefetcher;
}

/** Names with spaces between them. A kind stands for its workloads in both sets. */
export type Slice = [workloads: string, conditions: string, storage: string, prefetchers: string];

const [STARTS, DATA] = [KINDS.starts.join(' '), KINDS.data.join(' ')];

export const WHOLE: Slice[] = [
  [STARTS, 'repeated', 'cloud', 'daemon pack rootless-pack warm vmtouch exact'],
  ['database index names', 'repeated', 'cloud', 'daemon pack vmtouch exact'],
  ['opens', 'repeated', 'cloud', 'daemon exact'],
  ['script imports node-tool build', 'new-arguments taught-cached', 'cloud', 'daemon exact'],
  [DATA, 'new-keys', 'cloud', 'daemon exact'],
  [`${STARTS} ${DATA}`, 'never-seen', 'cloud', 'daemon exact'],
  [STARTS, 'upgrade-in-place upgrade-beside', 'cloud', 'daemon exact'],
  ['script', 'repeated', 'lazy serial narrow local', 'daemon pack exact'],
  ['tar rsync', 'never-seen', 'serial narrow local', 'daemon'],
  ['database', 'new-keys', 'serial', 'daemon'],
  ['node-tool', 'upgrade-beside', 'cloud serial', 'pack'],
  ['script', 'misled', 'serial narrow', 'daemon'],
  ['hungry', 'little-memory', 'narrow', 'pack'],
  ['numbered tiles', 'task-limit', 'cloud', 'pack'],
  ['script', 'repeated', 'container lazy-image', 'imported'],
  ['calls script build', 'all-warm', 'local', 'daemon'],
  ['loops', 'all-warm', 'local', 'paused elsewhere'],
  ['script', 'all-warm', 'local', 'pack'],
];

/** The tuning set's most telling cells: each known harm, each known gap, and a little of what works. */
export const QUICK: Slice[] = [
  ['sqlite postgres', 'new-keys', 'serial', 'daemon'],
  ['mapped-index hot-set', 'new-keys', 'cloud', 'daemon exact'],
  ['python', 'misled', 'narrow', 'daemon'],
  ['loops', 'all-warm', 'local', 'daemon paused elsewhere'],
  ['numbered', 'task-limit', 'cloud', 'pack'],
  ['heap', 'little-memory', 'narrow', 'pack'],
  ['eslint', 'upgrade-beside', 'serial', 'pack'],
  ['grep tar du glob numbered shuffled python eslint mapped-index', 'never-seen', 'cloud', 'daemon'],
  ['pandas', 'upgrade-in-place', 'cloud', 'daemon'],
  ['io-uring i386 git-status', 'repeated', 'cloud', 'daemon'],
  ['pandas', 'repeated', 'cloud', 'daemon pack rootless-pack exact'],
  ['torch', 'repeated', 'cloud', 'pack rootless-pack'],
  ['eslint', 'repeated new-arguments taught-cached', 'cloud', 'daemon'],
];

function named<T extends { name: string; kind?: string }>(all: T[], names: string): T[] {
  return names.split(' ').flatMap((name) => {
    const found = all.filter((each) => each.name === name || each.kind === name);
    if (found.length === 0) throw new Error(`The table names ${name}, which does not exist.`);
    return found;
  });
}

function makesSense(cell: Cell): boolean {
  const { workload, condition, storage, prefetcher } = cell;
  // An image is one Debian layer with one command.
  if (storage.holdsImage && (workload.kind !== 'script' || condition.name !== 'repeated')) return false;
  return (condition.suits?.(workload) ?? true) && (prefetcher.suits?.(cell) ?? true);
}

export const nameOf = ({ workload, condition, storage, prefetcher }: Cell): string =>
  [workload, condition, storage, prefetcher].map(({ name }) => name).join(' ');

/** Each combination in the slices that makes sense, once. */
export function cellsOf(slices: Slice[]): Cell[] {
  const cells = new Map<string, Cell>();
  for (const slice of slices)
    for (const workload of named(WORKLOADS, slice[0]))
      for (const condition of named(CONDITIONS, slice[1]))
        for (const storage of named(STORAGE, slice[2]))
          for (const prefetcher of named(PREFETCHERS, slice[3])) {
            const cell = { workload, condition, storage, prefetcher };
            if (makesSense(cell)) cells.set(nameOf(cell), cell);
          }
  return [...cells.values()];
}
