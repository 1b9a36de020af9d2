import { existsSync, mkdirSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { until } from './daemon.js';

let made = 0;

/**
 * A memory cgroup with a limit, for the running test. `enter(name, limitBytes)` makes a child of it and gives a
 * prefix that runs a command there.
 */
export function memoryCgroupForTest(limitBytes) {
  const legacy = /^\d+:memory:(.*)$/m.exec(readFileSync('/proc/self/cgroup', 'utf8'))?.[1];
  const legacyHome = [`/sys/fs/cgroup/memory${legacy}`, '/sys/fs/cgroup/memory'].find(existsSync);
  // Version 2 gives no controller to the children of a cgroup that has processes, as ours does.
  const home = legacy ? legacyHome : '/sys/fs/cgroup';
  const directories = [];
  function make(parent, name, bytes) {
    if (!legacy) writeFileSync(join(parent, 'cgroup.subtree_control'), '+memory');
    const directory = join(parent, name);
    mkdirSync(directory);
    directories.unshift(directory);
    if (bytes) writeFileSync(join(directory, legacy ? 'memory.limit_in_bytes' : 'memory.max'), `${bytes}`);
    return directory;
  }
  onTestFinished(async () => {
    for (const directory of directories) {
      await until(() => readFileSync(join(directory, 'cgroup.procs'), 'utf8') === '', 'the cgroup to empty');
      rmdirSync(directory);
    }
  });
  const top = make(home, `prefetchd-test-${process.pid}-${made++}`, limitBytes);
  return {
    /** How often it, or a child, has reached its own limit, which is when the kernel takes pages from those inside. */
    timesFull(name = '') {
      const text = readFileSync(join(top, name, legacy ? 'memory.failcnt' : 'memory.events.local'), 'utf8');
      return Number(/^(?:max )?(\d+)$/m.exec(text)[1]);
    },
    enter: (name, bytes) => ['sh', '-c', 'echo $$ > "$0/cgroup.procs" && exec "$@"', make(top, name, bytes)],
  };
}
