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

const rowOf = ({ workload, condition, storage }: Result) => [workload, condition, storage];

/** The wait removed or, where there is none to remove, the time against no prefetcher. */
function gainOf(result: Result | undefined): string {
  if (!result) return NONE;
  if (result.error) return 'failed';
  const removed = figure(result, 'waitRemoved');
  return Number.isNaN(removed) ? times(figure(result, 'timeRatio')) : percent(removed);
}

/** This checkout's cells, worst first. The peers and the other checkout stand beside the cells of their row. */
export function cellsTable(results: Result[]): Table {
  const peers = [
    ...new Set(results.filter(({ role }) => role === 'peer').map(({ prefetcher }) => prefetcher)),
  ];
  const hasOther = results.some(({ role }) => role === 'other checkout');
  const beside = (result: Result, prefetcher: string) =>
    gainOf(
      results.find((each) => each.prefetcher === prefetcher && rowOf(each).join() === rowOf(result).join()),
    );
  const own = results.filter(({ role }) => role === 'own');
  // A peer that has no cell to stand beside gets a line of its own.
  const alone = results.filter((each) => !own.some((other) => rowOf(other).join() === rowOf(each).join()));
  return {
    title: 'Cells, worst first',
    head: [
      ...['Workload', 'Condition', 'Storage', 'Prefetcher', 'Alone', 'Warm', 'Wait removed', 'Time', 'Bytes'],
      ...['Saved', 'Claimed', 'CPU', ...(hasOther ? ['Other checkout'] : []), ...peers],
    ],
    rows: worstFirst([...own, ...alone]).map((result) => [
      result.set === 'check' ? `${result.workload} ✓` : result.workload,
      ...[result.condition, result.storage, result.prefetcher],
      ...[duration(figure(result, 'aloneMs')), duration(figure(result, 'warmMs'))],
      result.error ? 'failed' : percent(figure(result, 'waitRemoved')),
      ...[times(figure(result, 'timeRatio')), times(figure(result, 'byteRatio'))],
      ...(['savedMs', 'claimedMs', 'cpuMs'] as const).map((name) => duration(figure(result, name))),
      ...[...(hasOther ? [`other ${result.prefetcher}`] : []), ...peers].map((name) => beside(result, name)),
    ]),
  };
}

/** The median and the worst of the gains, and the median of the bytes. */
function summaryOf(results: Result[]): string[] {
  if (results.length === 0) return [NONE, NONE, NONE];
  const ranked = worstFirst(results);
  const middle = (name: Parameters<typeof figure>[1]) => median(results.map((each) => figure(each, name)));
  const removed = middle('waitRemoved');
  return [
    Number.isNaN(removed) ? times(middle('timeRatio')) : percent(removed),
    `${gainOf(ranked[0])} (${ranked[0].workload})`,
    times(middle('byteRatio')),
  ];
}

/** Both sets side by side, so that a gap between them shows. */
export function summaryTable(results: Result[]): Table {
  const keyOf = ({ condition, storage, prefetcher }: Result) => [condition, storage, prefetcher];
  const sets = (['tuning', 'check'] as const).filter((set) => results.some((each) => each.set === set));
  return {
    title: 'Summary',
    head: [
      'Condition',
      'Storage',
      'Prefetcher',
      ...sets.flatMap((set) => [`Median, ${set} set`, 'Worst', 'Bytes']),
    ],
    rows: groupsOf(results, keyOf)
      .map((group) => [
        ...keyOf(group[0]),
        ...sets.flatMap((set) => summaryOf(group.filter((each) => each.set === set))),
      ])
      .sort((a, b) => a[0].localeCompare(b[0]) || a[1].localeCompare(b[1])),
  };
}

export function costsTable({ costs }: Results): Table {
  return { title: "The daemon's own costs", head: ['Cost', 'Measured'], rows: Object.entries(costs) };
}
