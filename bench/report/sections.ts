import { duration, NONE, percent, times } from './format.js';
import { figure, type Result, type Results, worstFirst } from './results.js';
import { median } from './statistics.js';
import type { Table } from './tables.js';

function groupsOf(results: Result[], keyOf: (result: Result) => string[]): Result[][] {
  const groups = new Map<string, Result[]>();
  for (const result of results)
    groups.set(keyOf(result).join(), [...(groups.get(keyOf(result).join()) ?? []), result]);
  return [...groups.values()];
}

const shareRow = (a: Result, b: Result) =>
  a.workload === b.workload && a.condition === b.condition && a.storage === b.storage;

/** The wait removed or, where there is none to remove, the time against no prefetcher. */
function gainOf(result: Result | undefined): string {
  if (!result) return NONE;
  if (result.error) return 'failed';
  const removed = figure(result, 'waitRemoved');
  return Number.isNaN(removed) ? times(figure(result, 'timeRatio')) : percent(removed);
}

function claimOf(result: Result): string {
  const verdict = result.samples.at(-1)?.verdict;
  return duration(figure(result, 'claimedMs')) + (verdict ? `, ${verdict}` : '');
}

/** This checkout's cells, worst first. The peers and the other checkout stand beside the cells of their row. */
export function cellsTable(results: Result[]): Table {
  const peers = [
    ...new Set(results.filter(({ role }) => role === 'peer').map(({ prefetcher }) => prefetcher)),
  ];
  const hasOther = results.some(({ role }) => role === 'other checkout');
  const beside = (result: Result, prefetcher: string) =>
    gainOf(results.find((each) => each.prefetcher === prefetcher && shareRow(each, result)));
  const own = results.filter(({ role }) => role === 'own');
  // A peer that has no cell to stand beside gets a line of its own.
  const unpaired = results.filter((each) => !own.some((other) => shareRow(other, each)));
  return {
    title: 'Cells, worst first',
    head: [
      ...['Workload', 'Condition', 'Storage', 'Prefetcher', 'Alone', 'Warm', 'Wait removed', 'Time', 'Bytes'],
      ...['Saved', 'Claimed', 'CPU', ...(hasOther ? ['Other checkout'] : []), ...peers],
    ],
    rows: worstFirst([...own, ...unpaired]).map((result) => [
      result.set === 'check' ? `${result.workload} ✓` : result.workload,
      ...[result.condition, result.storage, result.prefetcher],
      ...[duration(figure(result, 'aloneMs')), duration(figure(result, 'warmMs'))],
      result.error ? 'failed' : percent(figure(result, 'waitRemoved')),
      ...[times(figure(result, 'timeRatio')), times(figure(result, 'byteRatio'))],
      ...[duration(figure(result, 'savedMs')), claimOf(result), duration(figure(result, 'cpuMs'))],
      ...[...(hasOther ? [`other ${result.prefetcher}`] : []), ...peers].map((name) => beside(result, name)),
    ]),
  };
}

/** The median of the gains with the number of cells, the worst of them, and the median of the bytes. */
function summaryOf(results: Result[]): string[] {
  if (results.length === 0) return [NONE, NONE, NONE];
  const ranked = worstFirst(results);
  const middle = (name: Parameters<typeof figure>[1]) => median(results.map((each) => figure(each, name)));
  const removed = middle('waitRemoved');
  return [
    `${Number.isNaN(removed) ? times(middle('timeRatio')) : percent(removed)} of ${results.length}`,
    `${gainOf(ranked[0])} (${ranked[0].workload})`,
    times(middle('byteRatio')),
  ];
}

/** Both sets side by side, so that a gap between them shows. */
export function summaryTable(results: Result[]): Table {
  const keyOf = ({ condition, storage, work, prefetcher }: Result) => [condition, storage, work, prefetcher];
  // A peer takes no lesson, so other conditions would repeat its figures.
  const shown = results.filter(({ role, condition }) => role !== 'peer' || condition === 'repeated');
  const sets = (['tuning', 'check'] as const).filter((set) => results.some((each) => each.set === set));
  return {
    title: 'Summary',
    head: [
      'Condition',
      'Storage',
      'Work',
      'Prefetcher',
      ...sets.flatMap((set) => [`Median, ${set} set`, 'Worst', 'Bytes']),
    ],
    rows: groupsOf(shown, keyOf)
      .map((group) => [
        ...keyOf(group[0]),
        ...sets.flatMap((set) => summaryOf(group.filter((each) => each.set === set))),
      ])
      .sort((a, b) => a.slice(0, 3).join().localeCompare(b.slice(0, 3).join())),
  };
}

export function costsTable({ costs }: Results): Table {
  return { title: "The daemon's own costs", head: ['Cost', 'Measured'], rows: Object.entries(costs) };
}
