import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import yargs from 'yargs';
import { BadInput } from '#prefetchd/base/failure.js';
import { CONDITIONS } from './conditions.js';
import type { Entry } from './measure.js';
import { PREFETCHERS } from './prefetchers/index.js';
import { STORAGE } from './storage/index.js';
import { PROJECT } from './system/project.js';
import { cellsOf, QUICK, type Slice, WHOLE } from './table.js';
import { setOf, SETS, WORKLOADS } from './workloads/index.js';

export interface Options {
  entries: Entry[];
  /** No option chose among the cells. */
  isWhole: boolean;
  rounds: number;
  against?: string;
  json: string;
  prepare: boolean;
  /** In place of the table, measure a daemon that is left on for this long. */
  leaveOnMinutes?: number;
}

export const DEFAULT_RESULTS = `${PROJECT}/build/benchmark.json`;

const namesOf = (items: { name: string }[]) => items.map(({ name }) => name);

/** npm runs scripts in the project's directory, and records where the user was. */
export function userPath(path: string): string {
  return resolve(process.env.INIT_CWD ?? '.', path);
}

export function commandLine(args: string[], usage: string) {
  return yargs(args)
    .scriptName('')
    .usage(usage)
    .version(false)
    .strict()
    .fail((message, error) => {
      throw new BadInput(`${message ?? error.message}\nSee --help.`);
    });
}

function otherCheckout(path: string): string {
  if (!existsSync(`${userPath(path)}/bin/prefetchd.cjs`))
    throw new Error(`${path} is not a checkout of prefetchd.`);
  if (userPath(path) === PROJECT) throw new Error(`${path} is this checkout. Name another.`);
  return userPath(path);
}

const positiveInteger = (flag: string) => (value: number) => {
  if (!Number.isInteger(value) || value < 1) throw new Error(`--${flag} must be a whole number, 1 or more.`);
  return value;
};

export function parseOptions(args: string[]): Options {
  const one = { type: 'string', requiresArg: true } as const;
  const only = (items: { name: string }[]) =>
    ({ ...one, array: true, describe: 'Only these', choices: namesOf(items) }) as const;
  const given = commandLine(args, 'sudo npm run bench -- [options]')
    .options({
      quick: { type: 'boolean', describe: "Only the tuning set's most telling cells" },
      set: { ...one, describe: 'Only this half of the workloads', choices: Object.keys(SETS) },
      workload: only(WORKLOADS),
      condition: only(CONDITIONS),
      storage: only(STORAGE),
      prefetcher: only(PREFETCHERS),
      cross: {
        type: 'boolean',
        describe:
          'Every combination of those, in the table or not; by default tuning set, repeated, cloud, daemon',
        conflicts: 'quick',
      },
      rounds: {
        ...one,
        type: 'number',
        describe: 'Timed runs of each cell',
        default: 1,
        coerce: positiveInteger('rounds'),
      },
      'leave-on': {
        ...one,
        type: 'number',
        describe: 'In place of the table: what this many minutes of warm work, and of hopeless waits, cost',
        coerce: positiveInteger('leave-on'),
        conflicts: ['quick', 'cross', 'set', 'workload', 'condition', 'storage', 'prefetcher'],
      },
      against: { ...one, describe: 'Measure this checkout too', coerce: otherCheckout },
      json: {
        ...one,
        describe: 'The results file to write; by default build/benchmark.json',
        coerce: userPath,
      },
      prepare: { type: 'boolean', default: false, describe: 'Only install the tools and build the disks' },
    })
    .example('--set tuning --condition never-seen', 'One part of the table')
    .example('--cross --workload maven --storage lazy --rounds 3', 'A cell that it lacks')
    .parseSync();

  const { quick, cross, set, against } = given;
  const crossed: Slice = [
    (given.workload ?? namesOf(SETS[set === 'check' ? set : 'tuning'])).join(' '),
    given.condition?.join(' ') ?? 'repeated',
    given.storage?.join(' ') ?? 'cloud',
    given.prefetcher?.join(' ') ?? 'daemon',
  ];
  const dimensions = ['workload', 'condition', 'storage', 'prefetcher'] as const;
  const cells = cellsOf(cross ? [crossed] : quick ? QUICK : WHOLE).filter(
    (cell) =>
      setOf(cell.workload) === (set ?? setOf(cell.workload)) &&
      dimensions.every((each) => given[each]?.includes(cell[each].name) ?? true),
  );
  if (cells.length === 0) {
    throw new BadInput(
      cross ? 'No combination of those makes sense.' : 'The table has no such cell. Try --cross.',
    );
  }
  return {
    entries: cells.flatMap((cell) =>
      [PROJECT, ...(against && !cell.prefetcher.isPeer ? [against] : [])].map((checkout) => ({
        ...cell,
        checkout,
      })),
    ),
    isWhole: !(quick || cross || set || dimensions.some((each) => given[each])),
    rounds: given.rounds,
    against,
    json: given.json ?? DEFAULT_RESULTS,
    prepare: given.prepare,
    leaveOnMinutes: given.leaveOn,
  };
}
