import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { rawClient } from '../control/harness.js';
import { cli, runToEnd, scratchDirectory } from '../support/cli.js';
import { BIN, daemonForTest, until } from '../support/daemon.js';
import { describeKernel } from '../support/kernel.js';
import { diskForTest } from '../support/mounts.js';
import { wasRead } from '../support/pages.js';
import { numbered, on, startReader, train, treeOf } from '../support/reader.js';

const [names, secrets] = [numbered('app/module', 20), numbered('private/secret', 5)];

async function trained(settings = {}) {
  const disk = diskForTest({ files: treeOf([...names, ...secrets]) });
  const files = on(disk, [...names, ...secrets]);
  const daemon = await daemonForTest(settings);
  await train(daemon, files);
  disk.emptyCaches();
  return { disk, files, daemon };
}

/** Gives what the daemon logged in answer. */
async function reload(daemon, config) {
  const before = daemon.messages.length;
  daemon.configure(config);
  daemon.child.kill('SIGHUP');
  await until(() => /reloaded/i.test(daemon.messages.slice(before)));
  return daemon.messages.slice(before);
}

function follow(daemon, ...args) {
  const child = spawn(process.execPath, [BIN, 'log', '--follow', '--socket', daemon.socket, ...args]);
  onTestFinished(() => void child.kill('SIGKILL'));
  const follower = { child, output: '', exited: once(child, 'close') };
  child.stdout.on('data', (text) => (follower.output += text));
  return follower;
}

/** A run that waits for its prefetches, so that all are used. */
async function helpedRun(daemon, files) {
  const reader = startReader(daemon);
  await until(() => files.every(wasRead));
  await daemon.settle();
  await reader.read(files);
  await reader.end();
}

describeKernel('operating the real daemon', () => {
  test('every view tells of the same prefetches', async () => {
    const metricsFile = `${scratchDirectory()}/prefetchd.prom`;
    const { disk, files, daemon } = await trained({ config: `metrics_file = "${metricsFile}"` });
    const follower = follow(daemon);
    await until(() => follower.output.startsWith('TIME'));
    await helpedRun(daemon, files);

    await until(() =>
      new RegExp(`used +20.0 KiB [01]\\.\\d\\d .* perl +${files.at(-1)}\n`).test(follower.output),
    );
    await until(() => /Prefetched \d+ files .* for \/usr\/bin\/perl/.test(daemon.messages));
    const { prefetch } = JSON.parse((await daemon.cli('status', '--json')).stdout);
    expect(prefetch.used).toBeGreaterThanOrEqual(files.length);
    expect((await daemon.cli('status')).stdout).toContain(`Prefetched   ${prefetch.files} files`);
    expect((await daemon.cli('top')).stdout).toMatch(new RegExp(` ${prefetch.used} .*/usr/bin/perl\n`));
    const records = (await daemon.cli('log', '--json', '-n', '4096')).stdout.trim().split('\n');
    expect(records.filter((line) => JSON.parse(line).outcome === 'used')).toHaveLength(prefetch.used);

    const curl = async (url, ...args) =>
      (
        await runToEnd('curl', [
          '-q',
          '-s',
          '--unix-socket',
          daemon.socket,
          ...args,
          `http://localhost${url}`,
        ])
      ).stdout;
    expect(await curl('/metrics')).toContain(`outcomes_total{outcome="used"} ${prefetch.used}\n`);
    expect(
      JSON.parse(await curl('/v1/predict', '-G', '--data-urlencode', `path=${files[0]}`)).predictions[0].path,
    ).toBe(files[1]);
    expect(readFileSync(metricsFile, 'utf8')).toContain('prefetchd_info');

    symlinkSync(`${disk.path}/app`, `${daemon.home}/link`);
    const { stdout } = await cli(['explain', 'link/module1', '--socket', daemon.socket], {
      cwd: daemon.home,
    });
    expect(stdout).toMatch(/Comes after .*module0\nLeads to .*module2\n[^]*Resident +\[#####\] 5 of 5 pages/);
    expect((await daemon.cli('checkpoint')).stdout).toMatch(/^Saved the model: \d+ files/);

    await daemon.stop();
    expect((await follower.exited)[0]).toBe(3);
    expect([daemon.socket, metricsFile].filter(existsSync)).toEqual([]);
  });

  test('pause stops reads until resume', async () => {
    const { files, daemon } = await trained();
    await daemon.cli('pause');
    expect((await daemon.cli('status')).stdout).toMatch(/is paused.*\nNot prefetching: .*prefetchd resume/);
    const reader = startReader(daemon);
    await reader.read(files.slice(0, 3));
    await reader.end();
    expect(files.slice(3).filter(wasRead)).toEqual([]);
    expect(JSON.parse((await daemon.cli('resume', '--json')).stdout)).toEqual({
      state: 'running',
      reason: null,
    });
    await startReader(daemon).read(files.slice(0, 5));
    await until(() => files.every(wasRead));
  });

  test('a dry run logs what it would read, and reads nothing', async () => {
    const { files, daemon } = await trained({ args: ['--dry-run'] });
    startReader(daemon);
    await until(() => /Would have prefetched \d+ files/.test(daemon.messages));
    await until(async () =>
      new RegExp(`dry-run +20.0 KiB .*${files.at(-1)}\n`).test((await daemon.cli('log')).stdout),
    );
    expect(files.filter(wasRead)).toEqual([]);
    expect((await daemon.cli('status')).stdout).toContain('Dry run');
  });

  test('a reload applies limits and exclusions, and a bad one changes nothing', async () => {
    const { disk, files, daemon } = await trained();
    await helpedRun(daemon, files);
    await daemon.cli('checkpoint');
    const known = async (path) => (await daemon.ask(`/v1/explain?path=${path}`)).known;
    const stored = async () => (await runToEnd('grep', ['-rq', 'secret', daemon.stateDir])).code === 0;
    expect(await stored()).toBe(true);

    const good = `memory_budget = "3M"\ndry_run = true\nexclude_paths = ["${disk.path}/private"]`;
    expect(await reload(daemon, good)).toMatch(
      /Forgot 5 files[^]*memory_budget, exclude_paths changed. Restart .* dry_run/,
    );
    expect(await stored()).toBe(false);
    expect((await daemon.cli('log', '-n', '4096')).stdout).not.toContain('secret');

    for (let attempt = 0; attempt < 2; attempt++)
      expect(await reload(daemon, 'memory_budget = "9M"\nexclude_pahts = []')).toMatch(
        /:2: .*Did you mean "exclude_paths"/,
      );
    expect(await daemon.status()).toMatchObject({ dryRun: false, memory: { budgetBytes: 3 << 20 } });
    await train(daemon, files);
    expect([await known(files[0]), await known(files.at(-1))]).toEqual([true, false]);
    expect((await daemon.cli('explain', files.at(-1))).stdout).toContain('excluded by the configuration');

    await reload(daemon, 'exclude_programs = ["/bin/perl"]');
    await train(daemon, files);
    expect([await known(files[0]), await known(files.at(-1))]).toEqual([false, false]);
  });

  test('stalled and surplus clients, and a closed log pipe, stop nothing', async () => {
    const { files, daemon } = await trained({ args: ['--log-level', 'debug'] });
    expect(statSync(daemon.socket).mode & 0o777).toBe(0o660);
    daemon.child.stdout.destroy();
    const stalled = follow(daemon);
    await until(() => stalled.output !== '');
    stalled.child.kill('SIGSTOP');

    const idle = [];
    for (let client = 0; client < 40; client++) idle.push(await rawClient(daemon.socket));
    expect(await idle.at(-1).reply).toContain('already has 32 clients');
    startReader(daemon);
    await until(() => files.every(wasRead));
    for (const { socket } of idle) socket.destroy();
    await until(() => daemon.status().catch(() => false));
    expect(await daemon.stop()).toBe(0);
  });
});
