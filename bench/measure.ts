import { mkdtempSync, chmodSync } from 'node:fs';
import { messageOf } from '#prefetchd/base/failure.js';
import { formatDuration } from '#prefetchd/base/units.js';
import { killDaemons } from './daemon.js';
import type { Help, Row, School } from './prefetchers/prefetcher.js';
import type { Result, Sample } from './report/results.js';
import { median } from './report/statistics.js';
import type { Run, Stage } from './stage.js';
import { cloud } from './storage/index.js';
import { cpuMsOfDaemon } from './system/proc.js';
import { progress } from './system/progress.js';
import { PROJECT } from './system/project.js';
import { type Cell, nameOf } from './table.js';
import { setOf } from './workloads/index.js';
import { workOf } from './workloads/workload.js';

/** A cell with the checkout whose prefetchd it measures. */
export type Entry = Cell & { checkout: string };

/** Warm runs are short and vary with the machine's speed, so a figure is the median of several. */
const WARM_RUNS = { afterCold: 3, helped: 8, aloneOnEachSide: 4 };

type Parts = Record<string, number>;
type Begin = () => Help | Promise<Help>;

const NO_HELP: Begin = () => ({});

interface Timed extends Pick<Sample, 'bytes' | 'claimedMs' | 'verdict' | 'cpuMs'> {
  parts: Parts;
}

const labelOf = (entry: Entry) =>
  nameOf(entry) + (entry.checkout === PROJECT ? '' : ' of the other checkout');

const medians = (runs: Parts[]): Parts =>
  Object.fromEntries(Object.keys(runs[0]).map((part) => [part, median(runs.map((parts) => parts[part]))]));

/** Measures cells of one workload. They share its lessons, and the runs with no prefetcher. */
class Measurement {
  readonly #made = new Map<string, Promise<unknown>>();

  constructor(private readonly stage: Stage) {}

  learn(entry: Entry): Promise<Begin> {
    const { stage } = this;
    const { workload, condition, storage, prefetcher, checkout } = entry;
    const taughtOn = storage.taughtOn ?? cloud;
    const once: School['once'] = (key, learn) =>
      this.#once([taughtOn.name, key], async () => {
        progress(`${labelOf(entry)}: learning`);
        const directory = mkdtempSync(`${stage.sandbox.state}/learned-`);
        chmodSync(directory, 0o755);
        await stage.use(taughtOn, workload, condition.layers);
        await learn(directory).finally(killDaemons);
        return directory;
      });
    return prefetcher.learn({ stage, row: entry, lessons: condition.lessons(workload), checkout, once });
  }

  /** Gives a sample for each part of the workload. */
  async sample(entry: Entry, begin: Begin, round: number): Promise<Record<string, Sample>> {
    const { workload, condition, storage, prefetcher } = entry;
    await this.stage.use(storage, workload, condition.layers);
    // Conditions that differ only in their lessons time the very same run.
    const sameRun = [round, storage.name, condition.around && condition.name];
    const helped = () => this.#timed(entry, begin).finally(killDaemons);
    let alone: Timed, warm: Parts | undefined, timed: Timed;
    if (condition.isWarm) {
      await this.stage.emptyAndHurry();
      const before = (await this.#runs(entry, 1 + WARM_RUNS.aloneOnEachSide)).slice(1);
      timed = await helped();
      alone = { parts: medians([...before, ...(await this.#runs(entry, WARM_RUNS.aloneOnEachSide))]) };
    } else {
      [alone, warm] = await this.#once(
        sameRun,
        async () =>
          [await this.#timed(entry, NO_HELP), storage.isFast ? undefined : await this.#warm(entry)] as const,
      );
      timed = await (prefetcher.isPeer ? this.#once([sameRun, prefetcher.name], helped) : helped());
    }
    const { parts, ...rest } = timed;
    const sampleOf = (part: string): Sample => ({
      ...{ aloneMs: alone.parts[part], aloneBytes: alone.bytes, warmMs: warm?.[part] },
      ...{ elapsedMs: parts[part], ...rest },
    });
    return Object.fromEntries(Object.keys(parts).map((part) => [part, sampleOf(part)]));
  }

  /** A first run outside the condition, so that what the files need is not charged to a limit of its. */
  async #warm(row: Row): Promise<Parts> {
    if (row.condition.around) {
      await this.stage.emptyAndHurry();
      await this.stage.time({ workload: row.workload });
    }
    return medians(await this.#runs(row, WARM_RUNS.afterCold));
  }

  async #timed(row: Row, begin: Begin): Promise<Timed> {
    const help = await begin();
    const { daemon } = help;
    const { isWarm } = row.condition;
    if (!isWarm) await this.stage.makeCold();
    const cpuMs = () => (daemon ? cpuMsOfDaemon(daemon.pid) : NaN);
    const cpuMsBefore = cpuMs();
    const runs = await this.#runs(row, isWarm ? WARM_RUNS.helped : 1, help);
    const bytes = isWarm ? NaN : await this.stage.disk.settle();
    const timed = { parts: medians(runs), bytes: Number.isNaN(bytes) ? undefined : bytes };
    if (!daemon) return timed;
    const { prefetch, recent } = await daemon.settledStatus();
    const claim = { claimedMs: (prefetch.savedMs - prefetch.costMs) / runs.length, verdict: recent.verdict };
    const cost = { cpuMs: (cpuMs() - cpuMsBefore) / runs.length };
    await daemon.stop();
    return { ...timed, ...claim, ...cost };
  }

  async #runs({ workload, condition }: Row, count: number, { wrap, alongside }: Help = {}): Promise<Parts[]> {
    const what: Run = {
      workload,
      wrap(plain) {
        const launch = wrap?.(plain) ?? plain;
        return condition.around?.(launch, workload) ?? launch;
      },
    };
    const runs = [];
    while (runs.length < count) runs.push(await this.stage.time(what, alongside));
    return runs;
  }

  /** A failure is remembered too. */
  #once<T>(key: unknown[], make: () => Promise<T>): Promise<T> {
    const text = JSON.stringify(key);
    if (!this.#made.has(text)) this.#made.set(text, make());
    return this.#made.get(text) as Promise<T>;
  }
}

/** How far a cell has come. */
interface Progress {
  entry: Entry;
  begin?: Begin;
  rounds: Record<string, Sample>[];
  error?: string;
}

/** One for each part of the workload. */
function resultsOf({ entry, rounds, error }: Progress): Result[] {
  const { workload, condition, storage, prefetcher, checkout } = entry;
  const role = prefetcher.isPeer ? 'peer' : checkout === PROJECT ? 'own' : 'other checkout';
  return (rounds.length > 0 ? Object.keys(rounds[0]) : ['']).map((part) => ({
    set: setOf(workload),
    workload: part ? `${workload.name}/${part}` : workload.name,
    work: workOf(workload),
    condition: condition.name,
    storage: storage.name,
    prefetcher: role === 'other checkout' ? `other ${prefetcher.name}` : prefetcher.name,
    role,
    samples: rounds.map((parts) => parts[part]),
    error,
  }));
}

/** `entries` are of one workload. One that fails has an error in its results, and costs no other its own. */
export async function measure(stage: Stage, entries: Entry[], rounds: number): Promise<Result[]> {
  const measurement = new Measurement(stage);
  const closeStage = () =>
    stage.close().catch((error) => progress(`Cannot close a disk: ${messageOf(error)}`));
  const cells = entries
    .toSorted((a, b) => a.storage.name.localeCompare(b.storage.name))
    .map((entry): Progress => ({ entry, rounds: [] }));

  async function advance(step: (cell: Progress) => Promise<unknown>): Promise<void> {
    for (const cell of cells.filter(({ error }) => error === undefined)) {
      await step(cell).catch((error) => {
        progress(`${labelOf(cell.entry)} failed: ${(cell.error = messageOf(error))}`);
        return closeStage();
      });
    }
  }

  await advance(async (cell) => (cell.begin = await measurement.learn(cell.entry)));
  for (let round = 1; round <= rounds; round++) {
    await advance(async (cell) => {
      const parts = await measurement.sample(cell.entry, cell.begin!, round);
      cell.rounds.push(parts);
      const times = Object.values(parts).map((each) =>
        [each.elapsedMs, each.aloneMs].map(formatDuration).join(' against '),
      );
      progress(`${labelOf(cell.entry)}: ${times.join(', ')}`);
    });
  }
  await closeStage();
  return cells.flatMap(resultsOf);
}
