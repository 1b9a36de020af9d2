import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { objectsOf } from '../../src/linux/system/bpf.js';
import { daemonForTest, until } from '../support/daemon.js';
import { fuseForTest } from '../support/fuse.js';
import { describeKernel } from '../support/kernel.js';
import { diskForTest } from '../support/mounts.js';
import { wasRead } from '../support/pages.js';
import { numbered, on, startReader, treeOf } from '../support/reader.js';

const names = numbered('f', 40);
const probeOf = async (daemon) => (await daemon.status()).probe;
const tracepointsOf = ({ pid }) =>
  spawnSync('ls', ['-l', `/proc/${pid}/fd`], { encoding: 'utf8' }).stdout.match(/perf_event/g)?.length ?? 0;

async function asleep(daemon, atMost) {
  await until(
    async () => !(await probeOf(daemon)).awake && tracepointsOf(daemon) <= atMost,
    'the probe to sleep',
  );
  await daemon.settle();
}

async function sleepingDaemon() {
  const daemon = await daemonForTest({ sleeps: true });
  const idle = tracepointsOf(daemon);
  return Object.assign(daemon, { asleep: () => asleep(daemon, idle) });
}

/** A program that keeps opening a file until it has been seen to, and then reads the others. */
async function teach(daemon, [first, ...rest]) {
  const reader = startReader(daemon);
  await until(async () => {
    await reader.read([first]);
    return (await daemon.ask(`/v1/explain?path=${first}`)).known && (await probeOf(daemon)).awake;
  });
  await reader.read(rest);
  await reader.end();
}

describeKernel('the daemon, whose probe sleeps', () => {
  test('learns a command that only ran cached, sleeps, and reads its files at its exec once they are cold', async () => {
    const disk = diskForTest({ megabytes: 16, files: treeOf(names) });
    const files = on(disk, names);
    for (const file of files) readFileSync(file);
    const daemon = await sleepingDaemon();
    expect(await probeOf(daemon)).toMatchObject({ awake: false, awakeMs: 0, wakes: 0, reason: null });
    await teach(daemon, files);
    await daemon.asleep();
    expect((await probeOf(daemon)).awakeMs).toBeGreaterThan(0);

    for (const restart of [false, true]) {
      if (restart) await daemon.restart();
      disk.emptyCaches();
      await daemon.settle();
      const reader = startReader(daemon);
      await until(() => files.every(wasRead), 'the files to be read');
      await until(async () => (await probeOf(daemon)).awake);
      await reader.read(files);
      await reader.end();
      expect((await daemon.status()).prefetch.used).toBeGreaterThanOrEqual(30);
      await daemon.asleep();
    }
    expect((await daemon.cli('status')).stdout).toMatch(
      /probe +asleep \(awake [\d.]+%, .* of CPU\); woke for \w/,
    );
  });

  test('wakes when a running program waits, counts the wait for its device, and learns from the first file on', async () => {
    const fuse = await fuseForTest({ files: treeOf(names), readDelayMs: 20 });
    const files = on(fuse, names);
    const daemon = await sleepingDaemon();
    const reader = startReader(daemon);
    await reader.read([]);
    await until(async () => (await probeOf(daemon)).wakes > 0);
    await daemon.asleep();
    await reader.read(files);
    await reader.end();
    const { reason, waitedMs } = await probeOf(daemon);
    expect(reason).toBe('a cold start');
    expect(Object.entries(waitedMs).find(([device]) => device.startsWith('fuse'))[1]).toBeGreaterThan(
      20 * 20,
    );
    expect(await daemon.predict(files[20])).toEqual(files.slice(21));
    expect((await daemon.ask(`/v1/explain?path=${files[0]}`)).known).toBe(true);
  });

  test('leaves no program in the kernel when it is killed awake', async () => {
    const daemon = await daemonForTest();
    const loaded = objectsOf(daemon.pid).flatMap(({ kind, id }) => (kind === 'prog' ? String(id) : []));
    expect(loaded.length).toBeGreaterThan(0);
    // bpf(BPF_PROG_GET_FD_BY_ID) for each.
    const script = `print scalar grep { my $id = pack 'Q2', $_; syscall(${process.arch === 'x64' ? 321 : 280}, 13, $id, 16) >= 0 } @ARGV`;
    const stillLoaded = () => Number(execFileSync('perl', ['-e', script, ...loaded]));
    expect(stillLoaded()).toBe(loaded.length);
    await daemon.stop('SIGKILL');
    await until(() => stillLoaded() === 0, 'its programs to go');
  });

  test('wakes without CAP_SYS_ADMIN, as in a pod', async () => {
    const disk = diskForTest({ megabytes: 16, files: treeOf(names) });
    const daemon = await daemonForTest({ sleeps: true, prefix: ['setpriv', '--bounding-set', '-sys_admin'] });
    await teach(daemon, on(disk, names));
    expect((await daemon.ask(`/v1/explain?path=${on(disk, names).at(-1)}`)).known).toBe(true);
  });
});
