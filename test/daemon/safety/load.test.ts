import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { daemonForTest, prefetchd, TestDaemon, until } from '../../support/daemon.js';
import { describeKernel } from '../../support/kernel.js';
import { diskForTest } from '../../support/mounts.js';
import { wasRead } from '../../support/pages.js';
import { childrenNamed, isRunning, READER } from '../../support/processes.js';
import { numbered, on, startReader, train, treeOf } from '../../support/reader.js';

const MAX_FILES = 5000;
const names = numbered('app/f', 30);

/** Each rename of the directory makes a thousand paths that nobody has seen. Files without pages keep it from being a scan. */
const FLOOD = `chdir shift; ($from, $to) = @ARGV; mkdir $from;
  open F, ">", "$from/$_" and truncate F, 1 for 1..1000;
  for $round ($from..$to) { open F, "$round/$_" for 1..1000; rename $round, $round + 1 }`;

function floodableDisk(files = {}) {
  const disk = diskForTest({ files });
  execFileSync('mkdir', ['-m', '777', `${disk.path}/flood`]);
  return disk;
}

describeKernel('one daemon, under faults and floods', () => {
  let daemon;
  // With the most careless umask.
  const prefix = ['sh', '-c', 'umask 0 && exec "$@"', 'sh'];
  beforeAll(() => (daemon = new TestDaemon({ config: `max_files = ${MAX_FILES}`, prefix })).start());
  afterAll(() => daemon.remove());

  test('keeps its state and socket from other users', async () => {
    for (let save = 0; save < 2; save++) await daemon.ask('/v1/checkpoint', 'POST');
    const modeOf = (path) => (statSync(path).mode & 0o777).toString(8);
    const files = readdirSync(daemon.stateDir).map((name) => `${daemon.stateDir}/${name}`);
    expect([daemon.stateDir, ...files, daemon.socket].map(modeOf)).toEqual(['700', '600', '600', '660']);
    const connect = 'IO::Socket::UNIX->new(Peer => shift) or print $!';
    const { stdout } = await daemon.run('perl', ['-MIO::Socket::UNIX', '-e', connect, daemon.socket], {
      env: {},
    });
    expect(stdout).toBe('Permission denied');
  });

  test.each(['state', 'socket'])('refuses a second daemon on the same %s', async (shared) => {
    const { code, stderr } = await prefetchd(
      ...['run', '--config', daemon.configFile, '--uid', `${daemon.uid}`],
      ...['--state-dir', shared === 'state' ? daemon.stateDir : `${daemon.home}/second`],
      ...['--socket', shared === 'socket' ? daemon.socket : `${daemon.home}/second.sock`],
    );
    expect(code).toBe(1);
    expect(stderr).toMatch(/another/i);
    expect((await daemon.status()).pid).toBe(daemon.pid);
  });

  test('counts what a flood drops, stays within its cap, answers, and keeps what it had learned', async () => {
    const disk = floodableDisk(treeOf(names));
    const files = on(disk, names);
    const flood = (from, to) => daemon.run('perl', ['-e', FLOOD, `${disk.path}/flood`, from, to]);
    await train(daemon, files);

    const answers = [];
    let flooding = true;
    const done = flood(1, 60).finally(() => (flooding = false));
    await until(async () => answers.push(await daemon.status()) && !flooding);
    await done;
    // However fast the machine, a daemon that is not reading falls behind.
    daemon.child.kill('SIGSTOP');
    await flood(100, 250).finally(() => daemon.child.kill('SIGCONT'));
    await daemon.settle();
    answers.push(await daemon.status());

    expect(answers.filter(({ state, model }) => state !== 'running' || model.files > MAX_FILES)).toEqual([]);
    expect(answers.at(-1).events.seen).toBeGreaterThan(2 * MAX_FILES);
    expect(answers.at(-1).events.lost).toBeGreaterThan(0);
    expect(await daemon.predict(files[0])).toEqual(files.slice(1));
    disk.emptyCaches();
    await startReader(daemon).read(files.slice(0, 3));
    await until(() => files.every(wasRead));
  });

  test('is degraded while bpftrace is dead, starts it again ever more slowly, and then learns', async () => {
    const files = on(diskForTest({ files: treeOf(names) }), names);
    const killed = [];
    while (killed.length < 2) {
      killed.push(await until(() => !killed.includes(daemon.probePid) && daemon.probePid));
      process.kill(killed.at(-1), 'SIGKILL');
      await until(async () => (await daemon.status()).state === 'degraded');
      expect((await daemon.status()).reason).toMatch(/bpftrace.*SIGKILL/);
    }
    await until(async () => (await daemon.status()).state === 'running');
    expect(daemon.messages).toMatch(/Degraded: [^]*again in 250 ms[^]*again in 500 ms/);
    await train(daemon, files, 'afterwards');
    expect(await daemon.predict(files[0])).toEqual(files.slice(1));
  });

  test('leaves no reader and no bpftrace behind when it is killed, even one that is stopped', async () => {
    const { probePid } = daemon;
    expect(readFileSync(`/proc/${probePid}/comm`, 'utf8')).toBe('bpftrace\n');
    const readers = childrenNamed(daemon.pid, READER);
    expect(readers).not.toEqual([]);
    process.kill(probePid, 'SIGSTOP');
    await daemon.stop('SIGKILL');
    await until(() => ![probePid, ...readers].some(isRunning), 'its children to end');
  });
});

describeKernel('a daemon that is stopped in the middle of a flood', () => {
  test('saves, ends well, and leaves neither its socket nor bpftrace', async () => {
    const disk = floodableDisk();
    const daemon = await daemonForTest();
    const flood = daemon.run('perl', ['-e', FLOOD, `${disk.path}/flood`, 1, 1e9]);
    onTestFinished(() => (flood.child.kill(), flood.catch(() => {})));
    await until(async () => (await daemon.status()).events.seen > 20_000);
    const { probePid } = daemon;
    expect(await daemon.stop()).toBe(0);
    expect([existsSync(daemon.socket), isRunning(probePid)]).toEqual([false, false]);
    expect(statSync(`${daemon.stateDir}/epcm.model`).size).toBeGreaterThan(100_000);
  });
});
