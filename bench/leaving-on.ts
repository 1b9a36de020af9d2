// What a daemon costs over minutes in which it can gain nothing. A cell is too short for that: the probe starts with
// an allowance of some seconds.
import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Status } from '#prefetchd/control/api.js';
import { BEFORE_WARM_RUNS_MS, Daemon } from './daemon.js';
import type { Options } from './options.js';
import { sum } from './report/statistics.js';
import { toTerminal } from './report/tables.js';
import { type Run, Stage } from './stage.js';
import { buildImage } from './storage/image.js';
import { cloud, local } from './storage/index.js';
import { cpuMsOfDaemon } from './system/proc.js';
import { progress } from './system/progress.js';
import { programOf, PROJECT } from './system/project.js';
import { createSandbox } from './system/sandbox.js';
import { mappedIndex } from './workloads/databases.js';
import { compile, parallelMake } from './workloads/toolchain.js';
import type { Workload } from './workloads/workload.js';

const MINUTE_MS = 60_000;
/** The work runs with no daemon for this share of the time, both before and after. */
const ALONE_SHARE = 0.15;

const shortPrograms: Workload = {
  ...parallelMake,
  name: 'short-programs',
  prints: /^done$/m,
  command: ({ directory, variant }) => ({
    argv: [
      'sh',
      '-ec',
      'for at in $(seq 50); do ls usr >/dev/null; head -c $at$0 Makefile | wc -l; done; echo done',
    ].concat(String(variant)),
    cwd: directory,
  }),
};

/** No page stays in memory, as with data that is far larger. */
const RANDOM_READS = `import os, random, sys, time
file, end = os.open("index", os.O_RDONLY), time.time() + 60 * int(sys.argv[1])
while time.time() < end:
  os.pread(file, 4096, 4096 * random.randrange(65536))
  os.posix_fadvise(file, 0, 0, os.POSIX_FADV_DONTNEED)
print("done")`;

const randomReads = (minutes: number): Run => ({
  workload: {
    ...mappedIndex,
    prints: /^done$/m,
    command: ({ directory }) => ({ argv: ['python3', '-c', RANDOM_READS, String(minutes)], cwd: directory }),
  },
  timeoutMs: (minutes + 1) * MINUTE_MS,
});

/** Gives the mean time of a round. Two thirds of the commands repeat, and the others are new each time. */
async function warmWork(stage: Stage, forMs: number): Promise<number> {
  const roundsMs: number[] = [];
  for (const endMs = performance.now() + forMs; performance.now() < endMs;) {
    const variant = roundsMs.length % 3 === 2 ? roundsMs.length : 0;
    const runs = [
      { workload: parallelMake, variant },
      { workload: compile },
      { workload: shortPrograms, variant },
    ];
    const timesMs: number[] = [];
    for (const run of runs) timesMs.push((await stage.time(run))['']);
    roundsMs.push(sum(timesMs));
  }
  return sum(roundsMs) / roundsMs.length;
}

/** The shares of a core and of the time awake that a new daemon takes during `work`. */
async function underDaemon<T>(stage: Stage, checkout: string, work: () => Promise<T>) {
  const daemon = await Daemon.start(stage.sandbox, [...programOf(checkout), 'run']);
  await sleep(BEFORE_WARM_RUNS_MS);
  const read = async () => {
    // The probe of a checkout that has no such field is always awake.
    const { uptimeMs, probe }: Pick<Status, 'uptimeMs'> & Partial<Status> = await daemon.client.status();
    return { uptimeMs, awakeMs: probe?.awakeMs ?? uptimeMs, cpuMs: cpuMsOfDaemon(daemon.pid) };
  };
  const [before, result, after] = [await read(), await work(), await read()];
  await daemon.stop();
  const share = (of: 'awakeMs' | 'cpuMs') => (after[of] - before[of]) / (after.uptimeMs - before.uptimeMs);
  return { result, cpu: share('cpuMs'), awake: share('awakeMs') };
}

export async function leaveOn(minutes: number, { against, json, prepare }: Options): Promise<void> {
  for (const { layer } of [parallelMake, mappedIndex]) await buildImage([layer]);
  if (prepare) return;
  const stage = new Stage(createSandbox());
  const forMs = minutes * MINUTE_MS;
  const rows = [];
  for (const checkout of against ? [PROJECT, against] : [PROJECT]) {
    const name = checkout === PROJECT ? 'this' : 'other';
    progress(`Warm builds and short programs, ${name} checkout`);
    await stage.use(local, parallelMake);
    await warmWork(stage, 1);
    const beforeMs = await warmWork(stage, ALONE_SHARE * forMs);
    const { result, ...warm } = await underDaemon(stage, checkout, () => warmWork(stage, forMs));
    const afterMs = await warmWork(stage, ALONE_SHARE * forMs);
    const slowdown = (2 * result) / (beforeMs + afterMs) - 1;
    rows.push({
      work: 'warm builds and short programs',
      name,
      ...warm,
      slowdown,
      drift: afterMs / beforeMs - 1,
    });

    progress(`Random reads, ${name} checkout`);
    await stage.use(cloud, mappedIndex);
    await stage.makeCold();
    const { cpu, awake } = await underDaemon(stage, checkout, () => stage.time(randomReads(minutes)));
    rows.push({ work: 'random reads', name, cpu, awake, slowdown: NaN, drift: NaN });
  }
  await stage.close();
  writeFileSync(json, `${JSON.stringify({ minutes, rows })}\n`);
  const shown = (share: number) => (Number.isNaN(share) ? '–' : `${(100 * share).toFixed(2)}%`);
  console.log(
    toTerminal({
      title: `A daemon left on for ${minutes} min`,
      head: ['Work', 'Checkout', 'Awake', 'CPU', 'Slowdown', "The machine's own drift"],
      rows: rows.map(({ work, name, awake, cpu, slowdown, drift }) => [
        ...[work, name],
        ...[awake, cpu, slowdown, drift].map(shown),
      ]),
    }),
  );
}
