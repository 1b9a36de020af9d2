import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { PATIENTLY } from '../../support/cli.js';
import { describeKernel, spareUid } from '../../support/kernel.js';
import { diskForTest } from '../../support/mounts.js';
import { below, dropPages, opened, watcherForTest } from './watcher.js';

function isAlive(pid) {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

describeKernel('the probe under faults', () => {
  test.each([
    ['dies', 'SIGKILL', /ended by SIGKILL/],
    ['goes silent', 'SIGSTOP', /heartbeats/],
  ])('is degraded and then starts again when bpftrace %s', async (_, signal, reason) => {
    const { path } = diskForTest({ megabytes: 16, files: { file: 1 } });
    const watcher = await watcherForTest();
    await watcher.shell('cat file', path);
    const first = watcher.probe.stats.bpftracePid;
    process.kill(first, signal);
    await expect.poll(() => watcher.states.length, PATIENTLY).toBe(4);
    expect(watcher.states.map(({ state }) => state)).toEqual(['starting', 'running', 'degraded', 'running']);
    expect(watcher.states[2].reason).toMatch(reason);
    expect(watcher.warnings).toHaveLength(1);
    expect(watcher.events.at(-1)).toMatchObject({ kind: 'lost', count: 0 });
    expect(isAlive(first)).toBe(false);
    expect(opened(path, await watcher.shell('cat file', path))).toEqual(['file']);
  });

  test('leaves no bpftrace behind when its owner is killed', async () => {
    const program = `
      const { Probe } = await import('${new URL('../../../dist/linux/probe/probe.js', import.meta.url)}');
      const probe = new Probe({ uids: [${spareUid()}], volumes: { generation: () => 0 }, onEvents() {} });
      await probe.start();
      console.log(String(probe.stats.bpftracePid));`;
    const owner = spawn(process.execPath, ['--input-type=module', '-e', program]);
    onTestFinished(() => owner.kill('SIGKILL'));
    const pid = Number((await once(owner.stdout, 'data'))[0]);
    expect(isAlive(pid)).toBe(true);
    owner.kill('SIGKILL');
    await expect.poll(() => isAlive(pid), PATIENTLY).toBe(false);
  });

  test('counts what a flood drops, and gets back the names that were dropped with it', async () => {
    const { path } = diskForTest({ megabytes: 16, files: { busy: 1, 'late/file': 1 } });
    const watcher = await watcherForTest({ repeats: true });
    const { stats } = watcher.probe;
    // On one CPU, so that the last name meets a full buffer.
    const cpu = /Cpus_allowed_list:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1];
    const flood = (script) =>
      execFileSync('taskset', ['-c', cpu, 'perl', '-e', script], { uid: watcher.uid, cwd: path });
    // Nothing is read meanwhile: this call holds the event loop.
    const events = await watcher.during(() => flood("open F, 'busy' for 1..200000; open F, 'late/file'"));
    const busy = opened(path, events).filter((name) => name === 'busy').length;
    flood('1');
    await expect.poll(() => busy + stats.lost, PATIENTLY).toBeGreaterThanOrEqual(200_000);
    await watcher.probe.flush();
    expect(busy).toBeLessThan(200_000);
    const losses = watcher.events.filter(({ kind }) => kind === 'lost');
    expect(losses.reduce((sum, { count }) => sum + count, 0)).toBe(stats.lost);

    const readAgain = async () => opened(path, await watcher.shell('cat late/file', path));
    await expect.poll(readAgain, PATIENTLY).toEqual(['late/file']);
  });

  test('starts its tables afresh when more files are opened than they hold', async () => {
    const { path } = diskForTest({
      type: 'squashfs',
      files(root) {
        writeFileSync(`${root}/kept`, 'x');
        for (let directory = 0; directory < 14; directory++) {
          mkdirSync(`${root}/${directory}`);
          execFileSync('perl', ['-e', 'open F, ">$_" for 1..5000'], { cwd: `${root}/${directory}` });
        }
      },
    });
    const watcher = await watcherForTest();
    await watcher.shell('cat kept', path);
    for (let directory = 0; directory < 14; directory++)
      await watcher.perl(`open F, "${directory}/$_" for 1..5000`, path);
    await expect.poll(() => opened(path, watcher.events).length, PATIENTLY).toBe(70_001);
    const losses = () => watcher.events.filter(({ kind }) => kind === 'lost');
    await expect.poll(losses, PATIENTLY).toMatchObject([{ count: 0 }]);
    expect(below(path, await watcher.shell('cat kept', path))).toMatchObject([{ cachedPages: 1 }]);
    const evictions = below(path, await watcher.during(() => dropPages(`${path}/kept`)), 'evict');
    expect(evictions).toMatchObject([{ path: 'kept' }]);
  });
});
