// However many packs share a limit on tasks, a command that would run without them must run.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { until } from '../../../support/daemon.js';
import { fuseForTest } from '../../../support/fuse.js';
import { describeKernel, spareUid } from '../../../support/kernel.js';
import { wasRead } from '../../../support/pages.js';
import { numbered, on, treeOf } from '../../../support/reader.js';
import { coldPack, file, helpersOf, hold, packOf, quietly, run } from './packs.js';

/** A prefix that runs a command in a new cgroup which allows so many tasks. */
function inCgroup(count) {
  const home = existsSync('/sys/fs/cgroup/pids') ? '/sys/fs/cgroup/pids' : '/sys/fs/cgroup';
  if (home === '/sys/fs/cgroup') writeFileSync(`${home}/cgroup.subtree_control`, '+pids');
  const cgroup = `${home}/prefetchd-test-${process.pid}-${count}`;
  mkdirSync(cgroup);
  onTestFinished(async () => {
    await until(() => readFileSync(`${cgroup}/cgroup.procs`, 'utf8') === '', 'the cgroup to empty');
    rmdirSync(cgroup);
  });
  writeFileSync(`${cgroup}/pids.max`, `${count}`);
  return ['sh', '-c', 'echo $$ > "$0/cgroup.procs" && exec "$@"', cgroup];
}

const asUser = (count) => ['setpriv', '--reuid', `${spareUid()}`, 'prlimit', `--nproc=${count}`];

/** Takes so many tasks, itself included, at once. */
const taking = (tasks) => [
  'perl',
  '-e',
  `pipe R, W; for (2..${tasks}) { (fork // die "Cannot fork\\n") or close(W), <R>, exit } close W; 1 while wait > 0`,
];

/** Its 64 threads would have work for about two seconds. */
async function slowPack() {
  const names = numbered('f', 400);
  const fuse = await fuseForTest({ files: treeOf(names, 4000), readDelayMs: 50 });
  return packOf(on(fuse, names).map((path) => file(path, 4000)));
}

function threadsOf(pack) {
  try {
    return helpersOf(pack).flatMap((pid) => readdirSync(`/proc/${pid}/task`)).length;
  } catch {
    return 0;
  }
}

function start([program, ...args]) {
  const closed = once(spawn(program, args, { stdio: 'ignore' }), 'close');
  onTestFinished(async () => void (await closed));
  return closed.then(([status]) => status);
}

describeKernel('packs under a limit on tasks', () => {
  describe.each([
    ['of a cgroup', inCgroup],
    ['of a user', asUser],
  ])('%s', (_, limitOf) => {
    test.each([1, 2, 3, 4, 40])('a command can have all of %d', async (tasks) => {
      const { paths, pack } = coldPack();
      expect(run([...limitOf(tasks), pack, '--', ...taking(tasks)])).toEqual(quietly());
      if (tasks === 40) await until(() => paths.every(wasRead));
    });

    test('a pack without a command reads with a single task', () => {
      const { paths, pack } = coldPack();
      expect(run([...limitOf(1), pack])).toEqual(quietly());
      expect(paths.every(wasRead)).toBe(true);
    });

    test.each([
      [4, 128],
      [32, 1024],
    ])('%d that start at once leave their commands all of %d', async (packs, tasks) => {
      const pack = await slowPack();
      const all = `for i in $(seq ${packs}); do "$@" & jobs="$jobs $!"; done; for job in $jobs; do wait $job || exit; done`;
      const each = [pack, '--', ...taking(tasks / packs)];
      expect(run([...limitOf(tasks + 1), 'sh', '-c', all, '-', ...each])).toEqual(quietly());
    });

    test.each([
      ['has a command', ['--', 'true']],
      ['has none', []],
    ])('one that %s gives its tasks back before the command of a newcomer starts', async (_, command) => {
      const [pack, limited] = [await slowPack(), limitOf(40)];
      const first = start([...limited, pack, ...command]);
      await until(() => threadsOf(pack) >= 20);
      expect(run([...limited, packOf([]), '--', ...taking(39)])).toEqual(quietly());
      for (const pid of helpersOf(pack)) if (command.length === 0) process.kill(Number(pid));
      expect(await first).toBe(command.length === 0 ? null : 0);
    });

    test('with a reserve free it reads among other tasks', async () => {
      const [{ paths, pack }, limited] = [coldPack(), limitOf(700)];
      await hold(limited);
      expect(run([...limited, pack, '--', 'true'])).toEqual(quietly());
      await until(() => paths.every(wasRead));
    });

    test('with ample tasks it reads beside the command, and leaves when that wants them all', async () => {
      const [pack, limited] = [await slowPack(), limitOf(1200)];
      const child = spawn(limited[0], [
        ...limited.slice(1),
        pack,
        '--',
        'sh',
        '-c',
        'read -r _; exec "$@"',
        '-',
        ...taking(1199),
      ]);
      const closed = once(child, 'close');
      onTestFinished(async () => void (child.stdin.end(), await closed));
      await until(() => threadsOf(pack) > 60);
      child.stdin.end();
      expect(await closed).toEqual([0, null]);
    });
  });

  test('a low limit is found also where /sys does not show it', () => {
    const hidingIt = ['unshare', '--mount', 'sh', '-c', 'mount -t tmpfs none /sys && exec "$@"', '-'];
    expect(run([...inCgroup(3), ...hidingIt, coldPack().pack, '--', ...taking(3)])).toEqual(quietly());
  });
});
