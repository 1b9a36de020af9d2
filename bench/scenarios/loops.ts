// What the probe's time in the kernel costs a program that does nothing but system calls.
import { existsSync } from 'node:fs';
import { checkPlatform } from '#prefetchd/linux/probe/platform.js';
import { Daemon } from '../daemon.js';
import { finePercent } from '../report/format.js';
import { run, startServer, until } from '../system/processes.js';
import { smallProgram } from '../workloads/inputs.js';
import type { Scenario } from './scenario.js';

const LOOPS = {
  stat: 'a loop of `stat`',
  read: 'a loop of cached reads of 4 KiB',
  open: 'a loop of opens',
  pipe: 'round trips over two pipes',
};
/** Those of the probe's tracepoints that these loops pass. */
const TRACEPOINTS = ['syscalls/sys_exit_openat', 'filemap/mm_filemap_get_pages', 'sched/sched_switch'];
/** Large, so that a sample reports its touches. */
const FILE = '/bin/bash';
/** Of each kind, so that none has more chances at a quick moment. */
const RUNS = 6;

type Loop = keyof typeof LOOPS;
/** Nanoseconds for one turn of each loop. */
type Times = Record<Loop, number>;

/** A command's first run reports its opens, its second is sampled, and the later ones are abridged. */
type Runs = Record<'without' | 'emptyProbes' | 'first' | 'second' | 'later', Times[]>;

/** Does `work` while programs that do nothing are attached, which is the least that any probe there can cost. */
async function withEmptyProbes<T>(work: () => Promise<T>): Promise<T> {
  const { tracefs } = checkPlatform();
  const present = TRACEPOINTS.filter((point) => existsSync(`${tracefs}/events/${point}`));
  const probes = present.map((point) => `tracepoint:${point.replace('/', ':')} {}`).join(' ');
  const bpftrace = startServer(['bpftrace', '-e', `${probes} interval:s:1 { printf("attached\\n"); }`]);
  try {
    await until('the empty probes', () => {
      bpftrace.assertRunning('bpftrace');
      return /^attached$/m.test(bpftrace.output());
    });
    return await work();
  } finally {
    bpftrace.kill();
    await bpftrace.ended;
  }
}

export const tightLoops: Scenario<Runs> = {
  name: 'loops',

  async measure({ sandbox }, checkout) {
    const program = `${sandbox.memory}/tight-loops`;
    await smallProgram('tight-loops').copyTo(program);
    async function time(runs: number): Promise<Times[]> {
      const times: Times[] = [];
      while (times.length < runs)
        times.push(JSON.parse(await run([program, FILE], { uid: sandbox.uid, cwd: '/' })) as Times);
      return times;
    }
    const before = await time(RUNS / 2);
    const daemon = await Daemon.start(sandbox, { checkout });
    const [first, second, later] = [await time(1), await time(1), await time(RUNS)];
    await daemon.stop();
    const emptyProbes = await withEmptyProbes(() => time(RUNS));
    return { without: [...before, ...(await time(RUNS / 2))], emptyProbes, first, second, later };
  },

  findings({ data }) {
    const best = (runs: Times[], loop: Loop) => Math.min(...runs.map((times) => times[loop]));
    const slowdown = (runs: Times[], loop: Loop) => best(runs, loop) / best(data.without, loop) - 1;
    const finding = (what: string, runs: Times[], loop: Loop) => ({
      what,
      format: finePercent,
      value: slowdown(runs, loop),
      note: `empty probes: ${finePercent(slowdown(data.emptyProbes, loop))}`,
      atMost: 0.05,
    });
    const worseEarly = (loop: Loop) =>
      best(data.first, loop) > best(data.second, loop) ? data.first : data.second;
    return [
      ...(Object.keys(LOOPS) as Loop[]).map((loop) =>
        finding(`Slowdown of ${LOOPS[loop]}`, data.later, loop),
      ),
      finding("The reads in the worse of the command's first two runs", worseEarly('read'), 'read'),
      finding('The opens in the worse of those', worseEarly('open'), 'open'),
    ];
  },
};
