// The daemon's own start, when it, its Node and bpftrace all come from cold, slow storage.
import { cpSync, mkdtempSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { Failure } from '#prefetchd/base/failure.js';
import { Daemon } from '../daemon.js';
import { megabytes, milliseconds } from '../report/format.js';
import { median } from '../report/statistics.js';
import { formatImage } from '../storage/image.js';
import { openSlowDisk } from '../storage/slow-disk.js';
import { run } from '../system/processes.js';
import { progressOfRun } from '../system/progress.js';
import type { Scenario } from './scenario.js';

const PROFILES = ['cloud', 'lazy'] as const;
/** A start on the lazy profile can take a minute. */
const ROUNDS = { cloud: 2, lazy: 1 };
const UNIT = 'usr/local/lib/systemd/system/prefetchd.service';
/** Any running system has these in memory. */
const ALWAYS_CACHED = /\/(ld-linux[^/]*|lib[cm]\.so\.6)$/;
/** Puts the slow disk's files in front of the machine's own, for one process and its children. */
const OVERLAY = 'mount -t overlay -o "ro,lowerdir=$1/usr:/usr" overlay /usr && shift && exec "$@"';

type Starts = Record<keyof typeof ROUNDS, { elapsedMs: number; bytes: number }[]>;

async function addBpftrace(tree: string): Promise<void> {
  const program = (await run(['sh', '-c', 'command -v bpftrace'])).trim();
  const libraries = [...(await run(['ldd', program])).matchAll(/=> (\/\S+)/g)].map((match) =>
    realpathSync(match[1]),
  );
  for (const path of [realpathSync(program), ...libraries.filter((each) => !ALWAYS_CACHED.test(each))]) {
    if (!path.startsWith('/usr/'))
      throw new Failure(`bpftrace needs ${path}, and only /usr can be made slow.`);
    cpSync(path, tree + path, { preserveTimestamps: true });
  }
}

/** Installs `checkout` into an image, and gives the command with which its unit starts the daemon. */
async function installInto(image: string, checkout: string): Promise<string[]> {
  const tree = mkdtempSync(`${image}-`);
  await run([`${checkout}/install.sh`], { env: { ...process.env, DESTDIR: tree, NODE: process.execPath } });
  await addBpftrace(tree);
  await formatImage(tree, image);
  const command = /^ExecStart=(.+)$/m.exec(readFileSync(`${tree}/${UNIT}`, 'utf8'))?.[1];
  rmSync(tree, { recursive: true });
  if (!command) throw new Failure(`The unit of ${checkout} has no ExecStart.`);
  return command.split(' ');
}

export const daemonStart: Scenario<Starts> = {
  name: 'daemon-start',
  tracked: true,

  async measure({ sandbox, plan: { options } }, checkout) {
    const image = `${mkdtempSync(`${sandbox.state}/installed-`)}/disk.img`;
    const installed = await installInto(image, checkout);
    const command = ['unshare', '--mount', 'sh', '-c', OVERLAY, 'sh', sandbox.root, ...installed];
    const storage = await openSlowDisk(sandbox, image);
    const starts: Starts = { cloud: [], lazy: [] };
    for (const profile of PROFILES.filter((each) => each === (options.profile ?? each))) {
      while (starts[profile].length < (options.rounds ?? ROUNDS[profile])) {
        await storage.empty(profile);
        const [startMs, bytesBefore] = [performance.now(), storage.bytesRead()];
        const daemon = await Daemon.start(sandbox, { command });
        const elapsedMs = Math.round(performance.now() - startMs);
        await storage.settle();
        starts[profile].push({ elapsedMs, bytes: storage.bytesRead() - bytesBefore });
        progressOfRun(`The daemon of ${checkout} starts`, profile, elapsedMs);
        await daemon.stop();
      }
    }
    return starts;
  },

  findings: ({ data, other }) =>
    PROFILES.filter((profile) => data[profile].length > 0).map((profile) => {
      const typical = (starts: Starts, field: 'elapsedMs' | 'bytes') =>
        median(starts[profile].map((start) => start[field]));
      return {
        what: `Until it is running, ${profile}`,
        format: milliseconds,
        value: typical(data, 'elapsedMs'),
        note: megabytes(typical(data, 'bytes')),
        atMost: other && typical(other, 'elapsedMs') / 2,
      };
    }),
};
