import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import {
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:net';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { TestDaemon, until } from '../../support/daemon.js';
import { describeKernel } from '../../support/kernel.js';
import { diskForTest } from '../../support/mounts.js';
import { bytesRead, wasRead } from '../../support/pages.js';
import { numbered, on, startReader, train, treeOf } from '../../support/reader.js';

const names = numbered('app/f', 20);

describeKernel('the daemon, on paths that users control', () => {
  let daemon;
  beforeAll(() => (daemon = new TestDaemon()).start());
  afterAll(() => daemon.remove());

  const prefetch = async () => (await daemon.status()).prefetch;
  const stored = (text) => spawnSync('grep', ['-rqF', text, daemon.stateDir]).status === 0;
  const known = async (path) => (await daemon.ask(`/v1/explain?path=${path}`)).known;
  const logged = async () => (await daemon.cli('log', '-n', '4096')).stdout;

  /** Starts a trained command that opens nothing itself, and waits for all that is read on its behalf. */
  async function provoke(command, last) {
    const reader = startReader(daemon, command);
    await until(async () => (await logged()).includes(`${last}\n`), `${last} to be prefetched`);
    await daemon.settle();
    return reader;
  }

  test('never opens a FIFO, device or socket, nor follows a symlink at any component', async () => {
    const traps = ['fifo', 'device', 'socket', 'link', 'dir/file'];
    const disk = diskForTest({ files: treeOf([...traps, ...names, 'target/one', 'target/file']) });
    const [fifo, device, socket, link] = on(disk, traps);
    await train(daemon, on(disk, [...traps, ...names]), 'traps');
    for (const path of [fifo, device, socket, link, `${disk.path}/dir`]) rmSync(path, { recursive: true });
    execFileSync('mkfifo', [fifo]);
    // No driver has this number, so like a socket it would answer a real open with ENXIO.
    execFileSync('mknod', [device, 'c', '0', '0']);
    symlinkSync('target/one', link);
    symlinkSync('target', `${disk.path}/dir`);
    disk.emptyCaches();
    const server = createServer().listen(socket);
    // It waits in open until somebody opens the other end.
    const writer = spawn('perl', ['-e', '$| = 1; print "."; open F, ">", shift', fifo]);
    onTestFinished(() => void (writer.kill(), server.close()));
    await once(writer.stdout, 'data');

    const before = await prefetch();
    await provoke('traps', `${disk.path}/${names.at(-1)}`);
    const { skipped } = await prefetch();
    expect(skipped.missing - (before.skipped.missing ?? 0)).toBeGreaterThanOrEqual(traps.length);
    expect(Object.keys(skipped).join()).not.toContain('error');
    expect(on(disk, ['target/one', 'target/file']).map(bytesRead)).toEqual([0, 0]);
    expect(writer.exitCode).toBeNull();
    expect(daemon.lines.filter(({ level }) => level > 30)).toEqual([]);
  });

  test('changes no atime, and leaves the mount free while its prefetches are still unused', async () => {
    const disk = diskForTest({ files: treeOf(names), options: 'strictatime' });
    const paths = on(disk, ['app', ...names]);
    await train(daemon, paths, 'atime');
    for (const path of paths) utimesSync(path, 1e9, 1e9);
    disk.emptyCaches();
    await provoke('atime', paths.at(-1));
    await daemon.ask(`/v1/explain?path=${paths[1]}`);
    expect((await prefetch()).pending).toBeGreaterThan(0);
    expect(paths.map((path) => statSync(path).atimeMs)).toEqual(paths.map(() => 1e12));
    readFileSync(paths[1]);
    expect(statSync(paths[1]).atimeMs).toBeGreaterThan(1e12);
    disk.unmount();
  });

  test('counts a path that is too deep, and learns those around it', async () => {
    const deep = `${'d/'.repeat(80)}file`;
    const disk = diskForTest({ files: treeOf(['before', deep, 'after']) });
    await train(daemon, on(disk, ['before', deep, 'after']), 'deep');
    expect((await daemon.status()).events.skipped['path too deep']).toBe(1);
    expect(await daemon.predict(`${disk.path}/before`)).toEqual([`${disk.path}/after`]);
  });

  test('follows a renamed file and a renamed directory', async () => {
    const disk = diskForTest({ files: treeOf([...names, 'old', 'lib1/a', 'lib1/b']) });
    await train(daemon, on(disk, [...names, 'old', 'lib1/a', 'lib1/b']), 'renames');
    renameSync(...on(disk, ['old', 'new']));
    renameSync(...on(disk, ['lib1', 'lib2']));
    const renamed = on(disk, ['new', 'lib2/a', 'lib2/b']);
    await train(daemon, [...on(disk, names), ...renamed], 'renames');
    disk.emptyCaches();
    startReader(daemon, 'renames');
    await until(() => renamed.every(wasRead));
  });

  test('forgets through a bind mount, and from top, the log and every copy on disk', async () => {
    const disk = diskForTest({ files: treeOf([...names, 'diary/entry']) });
    const [diary, tool, alias] = on(disk, ['diary', 'diary/tool', 'alias']);
    const files = on(disk, names);
    writeFileSync(tool, readFileSync('/bin/cat'), { mode: 0o755 });
    for (let run = 0; run < 2; run++) {
      const running = daemon.run(tool, ['-', `${diary}/entry`, ...files]);
      if (run > 0) await until(async () => (await logged()).includes(files.at(-1)));
      running.child.stdin.end();
      await running;
      await daemon.settle();
      await daemon.ask('/v1/checkpoint', 'POST');
      disk.emptyCaches();
    }
    const shown = async () => [JSON.stringify(await daemon.ask('/v1/top')), await logged()];
    expect([stored(diary), ...(await shown()).map((text) => text.includes(diary))]).toEqual([
      true,
      true,
      true,
    ]);

    mkdirSync(alias);
    execFileSync('mount', ['--bind', diary, alias]);
    expect(await daemon.ask(`/v1/model/forget?path=${alias}`, 'POST')).toEqual({ forgotten: 2 });
    expect([stored(diary), ...(await shown()).map((text) => text.includes(diary))]).toEqual([
      false,
      false,
      false,
    ]);
    expect(await known(files[0])).toBe(true);
  });

  test('an exclusion takes back what a program that is still running has taught', async () => {
    const disk = diskForTest({ files: treeOf(names) });
    const [scanner, ...files] = on(disk, ['scanner', ...names]);
    writeFileSync(scanner, readFileSync('/bin/cat'), { mode: 0o755 });
    const running = daemon.run(scanner, [...files, '-']);
    onTestFinished(() => running.child.stdin.end());
    await until(() => known(files.at(-1)));
    daemon.configure('exclude_programs = ["scanner"]');
    daemon.child.kill('SIGHUP');
    await until(() => /exclude_programs changed/.test(daemon.messages));
    expect([await known(scanner), await known(files[0]), stored(disk.path)]).toEqual([false, false, false]);
  });

  test('learns nothing from an excluded program whose exec was lost', async () => {
    const disk = diskForTest({ files: treeOf([...names, 'last']) });
    const [scanner, last] = on(disk, ['scanner', 'last']);
    writeFileSync(scanner, readFileSync('/usr/bin/perl'), { mode: 0o755 });
    daemon.configure(`exclude_programs = ["${scanner}"]`);
    const from = daemon.messages.length;
    daemon.child.kill('SIGHUP');
    await until(() => /exclude_programs changed/.test(daemon.messages.slice(from)));
    // A restart of the probe forgets what each process runs, just as lost events do.
    const running = daemon.run(scanner, ['-e', '<STDIN>; open F, shift', last]);
    const first = daemon.probePid;
    process.kill(first, 'SIGKILL');
    await until(async () => daemon.probePid !== first && (await daemon.status()).state === 'running');
    daemon.child.kill('SIGSTOP');
    running.child.stdin.end();
    await running;
    daemon.child.kill('SIGCONT');
    expect(await known(last)).toBe(false);
  });
});
