// What a daemon takes for itself, whatever it gains.
import { cpSync, mkdtempSync, readFileSync, realpathSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Failure } from '#prefetchd/base/failure.js';
import { formatCount, formatDuration } from '#prefetchd/base/units.js';
import { ALWAYS_AWAKE, Daemon } from './daemon.js';
import type { Stage } from './stage.js';
import { formatImage } from './storage/image.js';
import { cloud } from './storage/index.js';
import { openSlowDisk } from './storage/slow-disk.js';
import { cpuMsOfDaemon, residentBytesOf } from './system/proc.js';
import { run } from './system/processes.js';
import { programOf, PROJECT } from './system/project.js';
import type { Sandbox } from './system/sandbox.js';
import { filesOf } from './workloads/datasets.js';
import type { Workload } from './workloads/workload.js';

const MANY_FILES = 50_000;
/** The files come faster than any disk gives them, so a run can overflow the probe's buffer and need another. */
const MOST_RUNS = 5;
const IDLE_MS = 30_000;

export const manyFiles: Workload = {
  name: 'many-files',
  title: 'cat reads a large tree',
  kind: 'walk',
  layer: filesOf(
    'many',
    MANY_FILES,
    5,
    (at) => `application-${at % 100}/lib/part-${at % 1000}/module-${at}.js`,
  ),
  prints: /^data$/m,
  command: ({ directory }) => ({ argv: ['find', directory, '-type', 'f', '-exec', 'cat', '{}', '+'] }),
};

const megabytes = (bytes: number) => `${Math.round(bytes / 1e6)} MB`;

/** Of a daemon that has worked, since that may keep memory and timers that a new one lacks. */
async function memoryAndIdleTime(stage: Stage): Promise<Record<string, string>> {
  await stage.use(cloud, manyFiles);
  const daemon = await Daemon.start(stage.sandbox, [...programOf(PROJECT), 'run'], { config: ALWAYS_AWAKE });
  let files = 0;
  for (let runs = 0; runs < 2 || (files < MANY_FILES && runs < MOST_RUNS); runs++) {
    await stage.emptyAndHurry();
    await stage.time({ workload: manyFiles });
    files = (await daemon.settledStatus()).model.files;
  }
  daemon.reload('');
  await daemon.client.checkpoint();
  const { daemonBytes, probeBytes } = residentBytesOf(daemon.pid);
  const cpuMs = cpuMsOfDaemon(daemon.pid);
  await sleep(IDLE_MS);
  const share = (cpuMsOfDaemon(daemon.pid) - cpuMs) / IDLE_MS;
  await daemon.stop();
  await stage.close();
  return {
    [`Resident memory with ${formatCount(files)} files learned`]: `${megabytes(daemonBytes)}, and ${megabytes(probeBytes)} for bpftrace`,
    'Share of a core in the 30 idle seconds after that': `${(100 * share).toFixed(2)}%`,
  };
}

const UNIT = 'usr/local/lib/systemd/system/prefetchd.service';
/** Any running system has these in memory. */
const ALWAYS_CACHED = /\/(ld-linux[^/]*|lib[cm]\.so\.6)$/;
/** Puts the slow disk's files in front of the machine's own, for one process and its children. */
const OVERLAY = 'mount -t overlay -o "ro,lowerdir=$1/usr:/usr" overlay /usr && shift && exec "$@"';

/** The unit's command, when the installation, its Node, bpftrace and bpftrace's libraries are all cold. */
async function coldStart(sandbox: Sandbox): Promise<Record<string, string>> {
  const tree = mkdtempSync(`${sandbox.state}/installed-`);
  await run([`${PROJECT}/install.sh`], { env: { ...process.env, DESTDIR: tree, NODE: process.execPath } });
  const bpftrace = (await run(['sh', '-c', 'command -v bpftrace'])).trim();
  const libraries = [...(await run(['ldd', bpftrace])).matchAll(/=> (\/\S+)/g)].map(([, path]) => path);
  for (const path of [bpftrace, ...libraries].map((each) => realpathSync(each))) {
    if (!path.startsWith('/usr/'))
      throw new Failure(`bpftrace needs ${path}, and only /usr can be made slow.`);
    if (!ALWAYS_CACHED.test(path)) cpSync(path, tree + path, { preserveTimestamps: true });
  }
  await formatImage(tree, `${tree}.img`);
  const command = /^ExecStart=(.+)$/m.exec(readFileSync(`${tree}/${UNIT}`, 'utf8'))![1].split(' ');

  const disk = await openSlowDisk(sandbox, `${tree}.img`, 'cloud');
  await disk.empty();
  const startMs = performance.now();
  const daemon = await Daemon.start(sandbox, [
    'unshare',
    '--mount',
    'sh',
    '-c',
    OVERLAY,
    'sh',
    sandbox.root,
    ...command,
  ]);
  const text = `${formatDuration(performance.now() - startMs)}, reading ${megabytes(await disk.settle())}`;
  await daemon.stop();
  await disk.close();
  return { 'Its own start from cold cloud storage': text };
}

export async function measureCosts(stage: Stage): Promise<Record<string, string>> {
  return { ...(await memoryAndIdleTime(stage)), ...(await coldStart(stage.sandbox)) };
}
