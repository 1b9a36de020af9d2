import { setTimeout as sleep } from 'node:timers/promises';
import { newState, startDaemon } from '../daemon.js';
import { atMost, count, finding, finePercent } from '../report/format.js';
import { median, sum } from '../report/statistics.js';
import { bytesWrittenBy, cpuMsOf, cpuMsOfEndedChildren, processesOf } from '../system/proc.js';
import { progress } from '../system/progress.js';

const WARM_PASSES = 2;
/** For the daemon to get through the events of a pass that has just ended. */
const CATCH_UP_MS = 500;
const BEFORE_IDLE_MS = 3000;
const IDLE_MS = 30_000;

async function startTrained(session) {
  const { afterRuns } = await session.models('cloud');
  return startDaemon(session.sandbox, { state: newState(session.sandbox, afterRuns[3]) });
}

/** Readers that have ended count too. */
function cpuMsOfDaemon(pid) {
  const { own, probe } = processesOf(pid);
  return [sum(own.map(cpuMsOf)) + cpuMsOfEndedChildren(pid), sum(probe.map(cpuMsOf))];
}

async function warmPass(stage, workloads, daemon) {
  const before = daemon && cpuMsOfDaemon(daemon.pid);
  const workloadsBefore = cpuMsOfEndedChildren(process.pid);
  let elapsedMs = 0;
  for (const workload of workloads) elapsedMs += (await stage.run(workload)).elapsedMs;
  const workloadCpuMs = cpuMsOfEndedChildren(process.pid) - workloadsBefore;
  progress(`A warm pass ${daemon ? 'with' : 'without'} the daemon: ${count(elapsedMs)} ms`);
  if (!daemon) return { elapsedMs, workloadCpuMs };
  await sleep(CATCH_UP_MS);
  const [daemonCpuMs, probeCpuMs] = cpuMsOfDaemon(daemon.pid).map((ms, index) => ms - before[index]);
  return { elapsedMs, workloadCpuMs, daemonCpuMs, probeCpuMs };
}

export const overhead = {
  name: 'overhead',
  trainingRuns: 3,
  seconds: 80,

  async measure(session) {
    await session.models('cloud');
    const [stage, workloads] = [await session.stage('cloud'), session.plan.workloadsOf('cloud')];
    const passes = session.options.rounds ?? WARM_PASSES;
    for (const workload of workloads) await stage.makeCold(workload, 0);
    await warmPass(stage, workloads);

    // Half of the passes without the daemon come before those with it, and half after.
    const without = [];
    while (without.length < passes / 2) without.push(await warmPass(stage, workloads));
    const daemon = await startTrained(session);
    const first = await warmPass(stage, workloads, daemon);
    const later = [];
    while (later.length < passes) later.push(await warmPass(stage, workloads, daemon));
    const { lost } = (await daemon.status()).events;
    await daemon.stop();
    while (without.length < passes) without.push(await warmPass(stage, workloads));
    return { without, first, later, lost };
  },

  findings({ without, first, later, lost }) {
    const total = (passes, field) => sum(passes.map((pass) => pass[field]));
    const share = (passes, ...fields) =>
      sum(fields.map((field) => total(passes, field))) / total(passes, 'workloadCpuMs');
    const both = (passes) => share(passes, 'daemonCpuMs', 'probeCpuMs');
    const elapsed = (passes) => median(passes.map((pass) => pass.elapsedMs));
    const note = ` (bpftrace ${finePercent(share(later, 'probeCpuMs'))}${lost > 0 ? `; ${lost} events lost` : ''})`;
    return [
      atMost("CPU of daemon and bpftrace against warm workloads'", finePercent, both(later), 0.05, note),
      finding("The same in the daemon's first pass", finePercent(both([first]))),
      finding('Slowdown of the warm workloads', finePercent(elapsed(later) / elapsed(without) - 1)),
    ];
  },
};

export const idle = {
  name: 'idle',
  trainingRuns: 3,
  seconds: 8 + (2 * IDLE_MS) / 1000,

  async measure(session) {
    const daemon = await startTrained(session);
    // A daemon that has worked may keep timers that a new one lacks.
    const [stage, [workload]] = [await session.stage('cloud'), session.plan.workloadsOf('cloud')];
    await stage.makeCold(workload, 0);
    await stage.measure(workload);
    await sleep(CATCH_UP_MS);
    await daemon.checkpoint();
    await sleep(BEFORE_IDLE_MS);

    progress(`Watching the idle daemon for ${(2 * IDLE_MS) / 1000} s`);
    const read = () => [
      performance.now(),
      sum(cpuMsOfDaemon(daemon.pid)),
      sum(Object.values(processesOf(daemon.pid)).flat().map(bytesWrittenBy)),
    ];
    const watch = async () => {
      const before = read();
      await sleep(IDLE_MS);
      const [elapsedMs, cpuMs, bytesWritten] = read().map((value, index) => value - before[index]);
      return { elapsedMs, cpuMs, bytesWritten };
    };
    const [first, then] = [await watch(), await watch()];
    await daemon.stop();
    return { first, ...then, bytesWritten: first.bytesWritten + then.bytesWritten };
  },

  findings: ({ first, elapsedMs, cpuMs, bytesWritten }) => [
    atMost('Share of a core, daemon and bpftrace', finePercent, cpuMs / elapsedMs, 0.002),
    finding('The same in the first 30 s after work', finePercent(first.cpuMs / first.elapsedMs)),
    finding('Bytes written to disk', count(bytesWritten), '0', bytesWritten === 0),
  ],
};
