import { existsSync, mkdtempSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { atExit } from './cleanup.js';

/** Makes a cgroup that lasts until the benchmark ends, and gives a prefix that runs a command in it. */
export function withinMemory(limitBytes: number): string[] {
  const legacy = /^\d+:memory:(.*)$/m.exec(readFileSync('/proc/self/cgroup', 'utf8'))?.[1];
  // Version 2 gives no controller to the children of a cgroup that has processes, as ours does.
  const homes = legacy ? [`/sys/fs/cgroup/memory${legacy}`, '/sys/fs/cgroup/memory'] : [];
  const cgroup = mkdtempSync(`${homes.find(existsSync) ?? '/sys/fs/cgroup'}/prefetchd-bench-`);
  atExit(() => rmdirSync(cgroup));
  writeFileSync(`${cgroup}/${legacy ? 'memory.limit_in_bytes' : 'memory.max'}`, `${limitBytes}`);
  return ['sh', '-c', 'echo $$ >"$0/cgroup.procs" && exec "$@"', cgroup];
}
