import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { onTestFinished } from 'vitest';
import { scratchDirectory } from './cli.js';
import { reader, startHeld } from './image.js';

/** Mounts an overlay until the test ends, or the function that it gives is called. */
export function mountOverlay(place, lower, upper, work) {
  for (const directory of [place, upper, work]) mkdirSync(directory, { recursive: true });
  const layers = `lowerdir=${lower.join(':')},upperdir=${upper},workdir=${work}`;
  execFileSync('mount', ['-t', 'overlay', '-o', layers, 'overlay', place]);
  const remove = () => void spawnSync('umount', [place]);
  onTestFinished(remove);
  return remove;
}

/** A command that has runc run the reader in `root`. `mounts` and `linux` add to the container's specification. */
export function runcIn(root, uid, { mounts = [], linux = {} } = {}) {
  const bundle = scratchDirectory();
  const config = {
    ociVersion: '1.0.2',
    root: { path: root },
    process: { args: reader(''), cwd: '/', user: { uid, gid: uid }, env: ['PATH=/bin'] },
    mounts: [
      { destination: '/proc', type: 'proc', source: 'proc' },
      { destination: '/dev', type: 'tmpfs', source: 'tmpfs' },
      ...mounts,
    ],
    linux: { namespaces: [{ type: 'mount' }, { type: 'pid' }], ...linux },
  };
  writeFileSync(`${bundle}/config.json`, JSON.stringify(config));
  return ['runc', '--root', `${bundle}/runc`, 'run', '--bundle', bundle, basename(bundle)];
}

/** An overlay with a layer of its own above the image, in a new place, and a command that runs the reader in it. */
export function container(image, uid) {
  const home = scratchDirectory();
  mkdirSync(`${home}/init`);
  const remove = mountOverlay(`${home}/rootfs`, [`${home}/init`, image], `${home}/upper`, `${home}/work`);
  return { remove, command: runcIn(`${home}/rootfs`, uid) };
}

/** Runs the reader. It is held until its files have names: a mount that has come and gone unseen can have none. */
export async function train(daemon, command) {
  const finish = await startHeld(command);
  await daemon.settle();
  await finish();
  await daemon.settle();
}

/** Gives the prefix that runs a command in a new PID namespace. All that is in it ends with the test. */
export async function pidNamespaceForTest() {
  const init = spawn('unshare', ['--pid', '--fork', 'sh', '-c', 'echo; read -r _']);
  const ended = once(init, 'exit');
  onTestFinished(async () => void (init.stdin.end(), await ended));
  await once(init.stdout, 'data');
  // Each command gets a /proc of that namespace, beside the mounts that the test has by then.
  return ['nsenter', `--pid=/proc/${init.pid}/ns/pid_for_children`, 'unshare', '--mount-proc'];
}
