// What the daemon costs a machine that has nothing to gain.
import { mkdtempSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Daemon } from '../daemon.js';
import { manyFilesDisk, programsDisk } from '../disks.js';
import { count, finePercent, microseconds, rangeOf } from '../report/format.js';
import { median, sum } from '../report/statistics.js';
import type { Session } from '../session.js';
import type { Stage } from '../stage.js';
import { bytesWrittenBy, cpuMsOfDaemon, cpuMsOfEndedChildren, processesOf } from '../system/proc.js';
import { run, startServer, until } from '../system/processes.js';
import { progress } from '../system/progress.js';
import { eslint } from '../workloads/eslint.js';
import { smallProgram } from '../workloads/inputs.js';
import { find, SHORT_PROGRAMS, SHORT_PROGRAMS_NEED, shortPython } from '../workloads/many-files.js';
import { LAST_TRAINING_ROUND, type Workload } from '../workloads/workload.js';
import type { Scenario } from './scenario.js';

const EARLY_PASSES = 2;
const LATER_PASSES = 6;
/** A first pass lasts under a second, and a daemon has only one. */
const NEW_DAEMONS = 5;
const FIND_RUNS = 16;
/** For a daemon to finish starting, or to get through the events of a pass that has just ended. */
const CATCH_UP_MS = 500;
const IDLE_MS = 30_000;
const MOUNTS = 2000;
const CHANGING_MS = 10_000;

interface WarmPass {
  elapsedMs: Record<string, number>;
  workloadCpuMs: number;
  daemonMs: number;
  probeMs: number;
}

interface WarmPasses {
  without: WarmPass[];
  early: WarmPass[];
  later: WarmPass[];
  /** In the model after the first pass. */
  files: number;
}

interface Span {
  elapsedMs: number;
  cpuMs: number;
  bytesWritten: number;
}

async function warmStage(session: Session, workloads: Workload[]): Promise<Stage> {
  const stage = await session.stage(manyFilesDisk);
  await stage.makeCold(workloads[0], LAST_TRAINING_ROUND, 'instant');
  for (const workload of workloads) await stage.run(workload);
  return stage;
}

/** Each pass runs every workload once. */
async function warmPasses(
  stage: Stage,
  workloads: Workload[],
  number: number,
  daemon?: Daemon,
): Promise<WarmPass[]> {
  const cost = () => (daemon ? cpuMsOfDaemon(daemon.pid) : { daemonMs: 0, probeMs: 0 });
  const passes = [];
  for (let before = cost(); passes.length < number;) {
    const workloadsBefore = cpuMsOfEndedChildren(process.pid);
    const elapsedMs: Record<string, number> = {};
    for (const workload of workloads)
      elapsedMs[workload.name] = Math.round(10 * (await stage.run(workload))) / 10;
    const workloadCpuMs = cpuMsOfEndedChildren(process.pid) - workloadsBefore;
    if (daemon && (passes.length === 0 || passes.length === number - 1)) await sleep(CATCH_UP_MS);
    const after = cost();
    passes.push({
      elapsedMs,
      workloadCpuMs,
      daemonMs: after.daemonMs - before.daemonMs,
      probeMs: after.probeMs - before.probeMs,
    });
    before = after;
  }
  return passes;
}

/** A daemon with an empty model. Half of the passes without it come before it, and half after. */
async function withAndWithout(
  session: Session,
  checkout: string,
  workloads: Workload[],
  passes: number,
): Promise<WarmPasses> {
  const stage = await warmStage(session, workloads);
  const before = await warmPasses(stage, workloads, passes / 2);
  const daemon = await Daemon.start(session.sandbox, { checkout });
  await sleep(CATCH_UP_MS);
  const early = await warmPasses(stage, workloads, 1, daemon);
  const { files } = (await daemon.client.status()).model;
  early.push(...(await warmPasses(stage, workloads, EARLY_PASSES - 1, daemon)));
  const later = await warmPasses(stage, workloads, passes, daemon);
  await daemon.stop();
  return { without: [...before, ...(await warmPasses(stage, workloads, passes / 2))], early, later, files };
}

function slowdown({ without, later }: WarmPasses): number {
  const elapsed = (passes: WarmPass[]) => median(passes.map((pass) => sum(Object.values(pass.elapsedMs))));
  return elapsed(later) / elapsed(without) - 1;
}

export const overhead: Scenario<WarmPasses[]> = {
  name: 'overhead',
  tracked: true,
  disks: [manyFilesDisk],
  packages: SHORT_PROGRAMS_NEED,

  async measure(session, checkout) {
    const daemons = [];
    while (daemons.length < (session.plan.options.rounds ?? NEW_DAEMONS))
      daemons.push(await withAndWithout(session, checkout, SHORT_PROGRAMS, LATER_PASSES));
    return daemons;
  },

  findings({ data }) {
    const costMs = (passes: WarmPass[]) => sum(passes.map((pass) => pass.daemonMs + pass.probeMs));
    const share = (passes: WarmPass[]) => costMs(passes) / sum(passes.map((pass) => pass.workloadCpuMs));
    const typical = (figure: (passes: WarmPasses) => number) => {
      const values = data.map(figure);
      return { format: finePercent, value: median(values), note: rangeOf(finePercent, values) };
    };
    return [
      {
        what: "CPU against the warm programs', first pass",
        ...typical(({ early }) => share(early.slice(0, 1))),
        atMost: 0.1,
      },
      {
        what: 'That CPU time for each file that was new',
        format: microseconds,
        value: median(data.map(({ early, files }) => (1000 * costMs(early.slice(0, 1))) / files)),
        note: `${count(median(data.map(({ files }) => files)))} files`,
      },
      {
        what: "CPU against the warm programs', second pass",
        ...typical(({ early }) => share(early.slice(1))),
      },
      { what: 'The same from the third pass', ...typical(({ later }) => share(later)), atMost: 0.05 },
      { what: 'Slowdown of the warm programs', ...typical(slowdown), atMost: 0.05 },
    ];
  },
};

export const warmFind: Scenario<WarmPasses> = {
  name: 'find',
  disks: [manyFilesDisk],
  measure: (session, checkout) => withAndWithout(session, checkout, [find], FIND_RUNS),
  findings: ({ data }) => [
    {
      what: 'Slowdown of a warm find over 100,000 files',
      format: finePercent,
      value: slowdown(data),
      atMost: 0.05,
    },
  ],
};

/** What the daemon, its readers and bpftrace used during `work`. */
async function spanOf({ pid }: Daemon, work: () => Promise<unknown>): Promise<Span> {
  const read = () => [
    performance.now(),
    sum(Object.values(cpuMsOfDaemon(pid))),
    sum(Object.values(processesOf(pid)).flat().map(bytesWrittenBy)),
  ];
  const before = read();
  await work();
  const [elapsedMs, cpuMs, bytesWritten] = read().map((value, index) => value - before[index]);
  return { elapsedMs, cpuMs, bytesWritten };
}

const shareOfCore = (...spans: Span[]) =>
  sum(spans.map((span) => span.cpuMs)) / sum(spans.map((span) => span.elapsedMs));

export const changingMounts: Scenario<Span> = {
  name: 'mounts',
  disks: [manyFilesDisk],
  packages: SHORT_PROGRAMS_NEED,

  async measure(session, checkout) {
    const stage = await warmStage(session, [shortPython]);
    const cwd = mkdtempSync(`${session.sandbox.memory}/volumes-`);
    await run(['mount', '-t', 'tmpfs', 'tmpfs', cwd]);
    const changer = startServer([await smallProgram('change-mounts').build(), MOUNTS], { cwd });
    try {
      await until('the mounts', () => {
        changer.assertRunning('change-mounts');
        return changer.output();
      });
      const daemon = await Daemon.start(session.sandbox, { checkout });
      await warmPasses(stage, [shortPython], EARLY_PASSES, daemon);
      const span = await spanOf(daemon, async () => {
        for (const endMs = performance.now() + CHANGING_MS; performance.now() < endMs;)
          await stage.run(shortPython);
      });
      changer.assertRunning('change-mounts');
      await daemon.stop();
      return span;
    } finally {
      changer.kill();
      await changer.ended;
      await run(['umount', '--lazy', cwd]);
    }
  },

  findings: ({ data }) => [
    { what: 'Share of a core', format: finePercent, value: shareOfCore(data), atMost: 0.05 },
  ],
};

export const idle: Scenario<Span[]> = {
  name: 'idle',
  disks: [programsDisk],

  async measure(session, checkout) {
    const stage = await session.stage(programsDisk);
    const daemon = await Daemon.start(session.sandbox, { checkout });
    // It learns and then prefetches, since a daemon that has worked may keep timers that a new one lacks.
    for (const round of [LAST_TRAINING_ROUND, 1]) await stage.measure(eslint, round, 'cloud');
    await sleep(CATCH_UP_MS);
    await daemon.client.checkpoint();
    progress(`Watching the idle daemon for ${(2 * IDLE_MS) / 1000} s`);
    const spans = [await spanOf(daemon, () => sleep(IDLE_MS)), await spanOf(daemon, () => sleep(IDLE_MS))];
    await daemon.stop();
    return spans;
  },

  findings: ({ data }) => [
    {
      what: 'Share of a core in the minute after work',
      format: finePercent,
      value: shareOfCore(...data),
      note: `first 30 s: ${finePercent(shareOfCore(data[0]))}`,
      atMost: 0.003,
    },
    {
      what: 'Bytes written to disk',
      format: count,
      value: sum(data.map((span) => span.bytesWritten)),
      atMost: 0,
    },
  ],
};
