import { existsSync, mkdirSync, readFileSync, realpathSync, statSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { run } from '../system/processes.js';

const PROCESSES = 16;
const OPENED_OR_EXECUTED = /= \d+<(.+)>$|execve\("(.+?)", /gm;
const TOUCH_ALL_LISTS = `for list in "$1"/*; do vmtouch -qt -b "$list" & pids="$pids $!"; done
for pid in $pids; do wait "$pid" || exit; done`;

/** The regular files below `root` in a log of `strace -y`, in the order of their first use. */
export function filesInTrace(log, cwd, root) {
  const named = [...log.matchAll(OPENED_OR_EXECUTED)].map((match) => resolve(cwd, match[1] ?? match[2]));
  const files = [...new Set(named)]
    .filter((path) => path.startsWith(`${root}/`) && statSync(path, { throwIfNoEntry: false })?.isFile())
    .map((path) => realpathSync(path));
  return [...new Set(files)];
}

function listsOf(stage, workload, round) {
  return `${stage.sandbox.memory}/vmtouch-${workload.name}-${stage.versionFor(workload, round)}`;
}

/** What an expert can do by hand: the exact files, dealt out so that the first needed are the first read. */
export const vmtouch = {
  name: 'vmtouch',
  title: `${PROCESSES} vmtouch, on the exact list`,
  packages: ['vmtouch', 'strace'],
  timeAgainstCold: 0.45,

  async whileWarm({ stage, workload, round }) {
    const lists = listsOf(stage, workload, round);
    if (existsSync(lists)) return;
    const log = `${stage.out}/strace.log`;
    const strace = [
      '/usr/bin/strace',
      '-fyz',
      '--seccomp-bpf',
      '-e',
      'trace=/^(open(at2?)?|execve)$',
      '-o',
      log,
    ];
    await stage.run(workload, { wrap: (command) => ({ ...command, argv: [...strace, ...command.argv] }) });
    const files = filesInTrace(readFileSync(log, 'utf8'), stage.commandOf(workload).cwd, stage.sandbox.root);
    mkdirSync(lists);
    for (let list = 0; list < Math.min(PROCESSES, files.length); list++) {
      const share = files.filter((_, index) => index % PROCESSES === list);
      writeFileSync(`${lists}/${list}`, `${share.join('\n')}\n`);
    }
  },

  async pass({ stage, workloads, round, record }) {
    for (const workload of workloads) {
      await stage.makeCold(workload, round);
      const alongside = () => run(['sh', '-c', TOUCH_ALL_LISTS, 'sh', listsOf(stage, workload, round)]);
      record(workload, await stage.measure(workload, { alongside }));
    }
  },
};
