// Runs the files in packaging/recipes as they are. The system test runs app.service.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { SHELL_ENV, succeed } from '../packaging/installed.js';
import { CHECKOUT } from '../support/checkout.js';
import { PATIENTLY } from '../support/cli.js';
import { describeKernel } from '../support/kernel.js';
import { diskForTest, writeTree } from '../support/mounts.js';
import { bytesRead, wasRead } from '../support/pages.js';

const RECIPES = `${CHECKOUT}/packaging/recipes`;
const NAMES = Array.from({ length: 12 }, (_, index) => `${index + 1}`);

let context;

function makeApp(directory) {
  writeTree(`${directory}/data`, Object.fromEntries([...NAMES, 'unrelated'].map((name) => [name, 16_384])));
  cpSync(`${CHECKOUT}/test/recipes/app.sh`, `${directory}/run`);
}

/** Starts the application so that it reads nothing itself, finds its files read, and gives its process id. */
async function expectPrefetched(app, [file, ...args], env) {
  const files = NAMES.map((name) => `${app}/data/${name}`);
  expect(files.filter(wasRead)).toEqual([]);
  const child = spawn(file, args, { env, stdio: ['pipe', 'pipe', 'inherit'] });
  const ended = once(child, 'exit');
  onTestFinished(() => (child.stdin.end(), ended));
  const [said] = await Promise.race([once(child.stdout, 'data'), ended]);
  await expect.poll(() => files.filter(wasRead), PATIENTLY).toEqual(files);
  expect(bytesRead(`${app}/data/unrelated`)).toBe(0);
  child.stdin.end('\n');
  expect((await ended)[0]).toBe(7);
  return { appPid: Number(said), startedPid: child.pid };
}

/** A shell, strace, and the libraries that these and Node need. */
function makeBase(tarball) {
  const programs = ['/bin/sh', '/usr/bin/strace'];
  const libraries = execFileSync('ldd', [...programs, process.execPath], { encoding: 'utf8' });
  const files = new Set([...programs, ...libraries.match(/\/\S+(?= \()/g)]);
  const names = [...files, '/tmp'].map((path) => path.slice(1));
  execFileSync('tar', ['-c', '-f', tarball, '-C', '/', '--dereference', '--no-recursion', ...names]);
}

describeKernel('the recipe', () => {
  beforeAll(async () => {
    context = mkdtempSync(`${tmpdir()}/prefetchd-recipes-`);
    await succeed(`${CHECKOUT}/install.sh`, [], { env: { ...SHELL_ENV, DESTDIR: `${context}/prefetchd` } });
  });
  afterAll(() => rmSync(context, { recursive: true, force: true }));

  test('for a Dockerfile gives an image without prefetchd whose first start is prefetched', async () => {
    const disk = diskForTest({ megabytes: 128 });
    const env = { ...SHELL_ENV, STORAGE: `${disk.path}/storage` };
    const podman = ['unshare', '--mount', '--net', `${CHECKOUT}/test/recipes/podman.sh`];
    const run = (...args) => succeed(podman[0], [...podman.slice(1), ...args], { env });
    makeApp(`${context}/app`);
    makeBase(`${context}/base.tar`);
    await run('import', `${context}/base.tar`, 'localhost/base');
    // This isolation makes no cgroup.
    const options = ['--isolation=chroot', '--pull=never', '--build-arg=BASE=localhost/base', '--tag=app'];
    await run('build', ...options, '--layers=false', '--file', `${RECIPES}/Dockerfile`, context);

    const layers = readdirSync(`${env.STORAGE}/overlay`).map(
      (layer) => `${env.STORAGE}/overlay/${layer}/diff`,
    );
    expect(layers.filter((layer) => existsSync(`${layer}/opt/prefetchd`))).toEqual([]);
    const app = `${layers.find((layer) => existsSync(`${layer}/opt/app`))}/opt/app`;
    disk.emptyCaches();
    const limits = ['--cgroups=disabled', '--ulimit=nofile=1024:1024', '--ulimit=nproc=1024:1024'];
    const container = ['run', '--rm', '-i', '--network=none', ...limits, '--env=HOLD=/dev/stdin', 'app'];
    const { appPid } = await expectPrefetched(app, [...podman, ...container], env);
    expect(appPid).toBe(1);
  });

  test('for a machine image learns from a cached run, for a start with nothing cached', async () => {
    const disk = diskForTest({ megabytes: 16 });
    const app = `${disk.path}/app`;
    mkdirSync(app);
    makeApp(app);
    const PATH = `${context}/prefetchd/usr/local/bin:${SHELL_ENV.PATH}`;
    await succeed(`${RECIPES}/machine-image.sh`, [app], { env: { ...SHELL_ENV, PATH } });
    disk.emptyCaches();
    // The shell cannot open the socket that Node gives as a pipe.
    const command = ['bash', '-c', 'exec "$0/start" -- "$0/run" < <(cat)', app];
    const { appPid, startedPid } = await expectPrefetched(app, command, { ...SHELL_ENV, HOLD: '/dev/stdin' });
    expect(appPid).toBe(startedPid);
  });
});
