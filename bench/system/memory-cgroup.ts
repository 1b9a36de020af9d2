import { existsSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { atExit } from './cleanup.js';
import { runSync } from './processes.js';

/** Makes a cgroup that lasts until the benchmark ends, and gives a prefix that runs a command in it. */
export function withinMemory(limitBytes: number): string[] {
  const legacy = /^\d+:memory:(.*)$/m.exec(readFileSync('/proc/self/cgroup', 'utf8'))?.[1];
  // Version 2 gives no controller to the children of a cgroup that has processes, as ours does.
  const homes = legacy ? [`/sys/fs/cgroup/memory${legacy}`, '/sys/fs/cgroup/memory'] : [];
  const cgroup = mkdtempSync(`${homes.find(existsSync) ?? '/sys/fs/cgroup'}/prefetchd-bench-`);
  // Processes that were killed a moment ago may still be in it.
  atExit(() =>
    runSync(['sh', '-c', 'for try in 1 2 3 4 5; do rmdir "$0" && exit; sleep 1; done; false', cgroup]),
  );
  writeFileSync(`${cgroup}/${legacy ? 'memory.limit_in_bytes' : 'memory.max'}`, `${limitBytes}`);
  const swap = `${cgroup}/${legacy ? 'memory.swappiness' : 'memory.swap.max'}`;
  if (existsSync(swap)) writeFileSync(swap, '0');
  return ['sh', '-c', 'echo $$ >"$0/cgroup.procs" && exec "$@"', cgroup];
}
