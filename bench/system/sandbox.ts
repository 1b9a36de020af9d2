import { spawn } from 'node:child_process';
import { chmodSync, mkdirSync, mkdtempSync, readlinkSync, rmSync } from 'node:fs';
import { constants } from 'node:os';
import { Failure } from '#prefetchd/base/failure.js';
import { atExit, ENDING_SIGNALS } from './cleanup.js';
import { runSync } from './processes.js';

const NAMESPACE_VARIABLE = 'PREFETCHD_BENCH_OUTER_MOUNT_NS';
/** In the range that systemd leaves unassigned, above the ids that it gives to containers. */
const FIRST_SPARE_UID = 1_900_000_000;

/** Runs `main` as root in a mount namespace of its own, starting this program again to get one. */
export async function inOwnMountNamespace(main: () => Promise<void>): Promise<void> {
  if (process.getuid?.() !== 0) {
    throw new Failure('The benchmark mounts disks and attaches a probe, which needs root. Run it with sudo.');
  }
  const namespace = readlinkSync('/proc/self/ns/mnt');
  if ((process.env[NAMESPACE_VARIABLE] ?? namespace) !== namespace) {
    process.umask(0o022);
    return main();
  }
  const again = [process.execPath, ...process.execArgv, ...process.argv.slice(1)];
  const command = ['--pdeathsig', 'TERM', 'unshare', '--mount', ...again];
  const inner = spawn('setpriv', command, {
    stdio: 'inherit',
    env: { ...process.env, [NAMESPACE_VARIABLE]: namespace },
  });
  for (const signal of ENDING_SIGNALS) {
    process.removeAllListeners(signal).on(signal, () => inner.kill(signal));
  }
  process.exitCode = await new Promise<number>((resolve, reject) => {
    inner.on('error', reject).on('exit', (code, signal) => resolve(code ?? 128 + constants.signals[signal!]));
  });
}

/** Where one run of the benchmark keeps things. */
export interface Sandbox {
  /** A tmpfs that holds every mount point and what the workloads write. */
  memory: string;
  /** On a real disk, as a daemon's state is. */
  state: string;
  /** Where all storage is mounted in turn, so that what a model learned on one applies to the others. */
  root: string;
  /** Only the workloads run as this user. */
  uid: number;
}

export function createSandbox(): Sandbox {
  const top = mkdtempSync('/var/tmp/prefetchd-bench-');
  const [memory, state] = [`${top}/run`, `${top}/state`];
  chmodSync(top, 0o755);
  mkdirSync(memory);
  mkdirSync(state);
  runSync(['mount', '-t', 'tmpfs', '-o', 'mode=755', 'tmpfs', memory]);
  atExit(() => {
    // If this throws nothing is removed, so the removal never descends into a mount.
    runSync(['umount', '--lazy', memory]);
    rmSync(top, { recursive: true, maxRetries: 5 });
  });
  // A namespace made from this one must see unmounts, or it would keep a disk's caches alive.
  runSync(['mount', '--make-shared', memory]);
  const root = `${memory}/disk`;
  mkdirSync(root);
  return { memory, state, root, uid: FIRST_SPARE_UID + process.pid };
}
