// What an expert can do by hand: list the files with strace, and deal them out to vmtouch processes so that the
// first needed are the first read.
import { copyFileSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { type Stage, versionFor } from '../stage.js';
import { run } from '../system/processes.js';
import { numbered, placeFor, writeList } from '../workloads/inputs.js';
import { LAST_TRAINING_ROUND, lessonsOf, type Workload } from '../workloads/workload.js';
import type { Strategy } from './strategy.js';

const PROCESSES = 16;
const VMTOUCH = '/usr/bin/vmtouch';
const OPENS = '/^(open(at2?)?|execve)$';
/** A call's result if it is a descriptor, or else its first path and the directory before that. */
const NAMED = /= \d+<(?<opened>.+)>$|\((?:\w+<(?<base>[^>]+)>, )?"(?<path>[^"]+)"(?!.*>$)/gm;
const TOUCH_ALL_LISTS = `for list in "$2"/list-*; do "$1" -qt -b "$list" & pids="$pids $!"; done
for pid in $pids; do wait "$pid" || exit; done`;

interface Variant {
  /** The system calls whose files are listed. */
  calls?: string;
  /** The list is that of the last training run, not of the run that is timed. */
  earlier?: boolean;
  /** vmtouch and its lists lie on the slow disk. */
  cold?: boolean;
}

/** The regular files whose paths start with `prefix` in a log of `strace -y`, in the order of their first use. */
export function filesInTrace(log: string, cwd: string, prefix: string): string[] {
  const named = [...log.matchAll(NAMED)].map(
    ({ groups = {} }) => groups.opened ?? resolve(groups.base ?? cwd, groups.path),
  );
  const files = [...new Set(named)]
    .filter((path) => path.startsWith(prefix) && statSync(path, { throwIfNoEntry: false })?.isFile())
    .map((path) => realpathSync(path));
  return [...new Set(files)];
}

async function filesOf(stage: Stage, workload: Workload, round: number, calls: string): Promise<string[]> {
  const log = `${stage.out}/strace.log`;
  const strace = ['/usr/bin/strace', '-fyz', '--seccomp-bpf', '-e', `trace=${calls}`, '-o', log];
  await stage.makeCold(workload, round, 'instant');
  await stage.run(workload, { wrap: (launch) => ({ ...launch, argv: [...strace, ...launch.argv] }) });
  return filesInTrace(readFileSync(log, 'utf8'), stage.launchOf(workload).cwd, stage.sandbox.root);
}

function deal(files: string[], directory: string): void {
  const shares = numbered(Math.min(PROCESSES, files.length), (share) =>
    files.filter((_, index) => index % PROCESSES === share),
  );
  for (const [index, share] of shares.entries()) writeList(`${directory}/list-${index}`, share);
}

function variant(name: string, { calls = OPENS, earlier = false, cold = false }: Variant): Strategy {
  return {
    name,
    packages: ['vmtouch', 'strace'],
    begin: ({ session, stage, setting, round }) => ({
      async measure(workload) {
        const listedRound = earlier ? LAST_TRAINING_ROUND : round;
        const key = [name, setting.disk.name, workload.name, versionFor(workload, listedRound)].join('-');
        const directory = `${cold ? stage.sandbox.root : stage.sandbox.memory}/${key}`;
        const program = cold ? `${directory}/vmtouch` : VMTOUCH;
        await session.once(key, async () => {
          const files = await filesOf(stage, earlier ? lessonsOf(workload)[0] : workload, listedRound, calls);
          if (!cold) return deal(files, directory);
          await stage.storage.edit(() => {
            copyFileSync(VMTOUCH, placeFor(program));
            deal(files, directory);
          });
        });
        const alongside = () => run(['sh', '-c', TOUCH_ALL_LISTS, 'sh', program, directory]);
        return stage.measure(workload, round, setting.profile, { alongside });
      },
    }),
  };
}

export const vmtouch = variant('vmtouch', {});
export const coldVmtouch = variant('vmtouch-cold', { cold: true });
export const earlierVmtouch = variant('vmtouch-earlier', { earlier: true });
export const lookupsVmtouch = variant('vmtouch-lookups', { calls: '%file' });
