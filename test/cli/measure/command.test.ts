import { spawnSync } from 'node:child_process';
import { chmodSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { scratchDirectory } from '../../support/cli.js';
import { BIN, prefetchd } from '../../support/daemon.js';
import { fuseForTest } from '../../support/fuse.js';
import { numbered, on } from '../../support/reader.js';
import { describeKernel } from '../../support/kernel.js';
import { shellOf, writeImage } from '../../support/image.js';
import { diskForTest } from '../../support/mounts.js';
import { wasRead } from '../../support/pages.js';

test.each([
  [[], /Name the command/],
  [['--runs', '2', '--', 'true'], /--runs takes/],
  [['--', 'no-such-command'], /no such program/],
  [['--user', 'no-such-user', '--', 'true'], /no user/],
])('bad usage runs nothing: %j', async (args, message) => {
  expect(await prefetchd('measure', ...args)).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(message),
  });
});

describeKernel('measure', () => {
  test("runs as often as it says, as sudo's caller, from a cold cache, and evicts nothing else", () => {
    const disk = diskForTest({ files: writeImage, megabytes: 32 });
    const home = scratchDirectory();
    const log = `${home}/log`;
    chmodSync(home, 0o777);
    readFileSync(`${disk.path}/unrelated`);
    // The disk's own shell and its builtins, so that no file of the machine is evicted.
    const script = `echo $USER >>${log}; for f in 1 2 3; do read -r _ <${disk.path}/data/$f; done; :`;
    const before = disk.reads().bytes;
    const { stdout, stderr, status } = spawnSync(
      process.execPath,
      [BIN, 'measure', '--runs', '3', '--json', '--', ...shellOf(disk.path), '-c', script],
      { encoding: 'utf8', cwd: '/', env: { ...process.env, SUDO_UID: '65534' } },
    );
    expect([status, stderr]).toEqual([0, expect.stringMatching(/^This runs .* 12 times as nobody/)]);
    expect(readFileSync(log, 'utf8')).toBe('nobody\n'.repeat(12));
    const { timesMs, evicted } = JSON.parse(stdout);
    expect(Object.values(timesMs).map((times) => times.length)).toEqual([3, 3, 3]);
    // The loader, libc, the shell and the three data files; all but the three warm runs read them from the disk.
    expect(evicted).toEqual({ files: 6, keptBytes: 0 });
    expect(disk.reads().bytes - before).toBeGreaterThan(9 * statSync('/bin/sh').size);
    expect(wasRead(`${disk.path}/unrelated`)).toBe(true);
  });

  /** Measures a shell of its own that reads these files. */
  async function measured(paths, config = '') {
    const disk = diskForTest({ files: writeImage, megabytes: 32 });
    const file = `${scratchDirectory()}/config.toml`;
    writeFileSync(file, config);
    const command = [...shellOf(disk.path), '-c', 'for f; do read -r _ <$f; done', 'sh', ...paths];
    const flags = ['--runs', '4', '--json', '--user', 'nobody', '--config', file];
    const { code, stdout, stderr } = await prefetchd('measure', ...flags, '--', ...command);
    expect(code, stderr).toBe(0);
    return JSON.parse(stdout);
  }

  test('finds the gain on slow storage, for the files that the configuration allows', async () => {
    const names = numbered('allowed/', 24);
    const files = Object.fromEntries([...names, 'excluded/file'].map((name) => [name, 'line\n']));
    const fuse = await fuseForTest({ files, readDelayMs: 50 });
    const result = await measured(on(fuse, Object.keys(files)), `exclude_paths = ["${fuse.path}/excluded"]`);
    expect(result).toMatchObject({ verdict: 'faster', evicted: { files: 3 + names.length }, lostEvents: 0 });
    expect(result.prefetch.files).toBeGreaterThanOrEqual(names.length * 0.75);
  });

  test('a failing command ends it, with what the command said', async () => {
    const result = await prefetchd('measure', '--user', 'root', '--', 'sh', '-c', 'echo broken >&2; exit 3');
    expect(result).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/failed with status 3.*\n {2}broken/),
    });
  });
});
