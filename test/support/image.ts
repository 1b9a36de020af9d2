import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdirSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { onTestFinished } from 'vitest';
import { writeTree } from './mounts.js';

export const DATA = Array.from({ length: 24 }, (_, i) => `data/${i}`);
/** What the program opens only once it has been let go. */
export const LATER = DATA.slice(4);

const libraries = () => execFileSync('ldd', ['/bin/sh'], { encoding: 'utf8' }).match(/\/\S+/g);

/** Runs the image's shell without a chroot, and without any file of the host. */
export function shellOf(root) {
  const loader = libraries().find((path) => /\/ld-[^/]+$/.test(path));
  const directories = libraries().map((path) => root + dirname(path));
  return [root + loader, '--library-path', directories.join(':'), `${root}/bin/sh`];
}

/** Fills `root` with a shell, its libraries and DATA: enough for a chroot or a container. */
export function writeImage(root, data = DATA) {
  const programs = ['/bin/sh', ...libraries()];
  writeTree(root, Object.fromEntries([...data, 'unrelated'].map((name) => [name, 9000])));
  writeTree(root, Object.fromEntries(programs.map((path) => [path, readFileSync(path)])));
  for (const path of programs) chmodSync(root + path, 0o755);
  for (const name of ['proc', 'dev']) mkdirSync(`${root}/${name}`);
}

/** A program that opens the first of DATA below `root`, waits for its input to end, and opens the rest. */
export function reader(root) {
  const read = (names) => `for f in ${names.join(' ')}; do read -r _ <${root}/$f; done`;
  return ['/bin/sh', '-c', `${read(DATA.slice(0, 4))}; echo waiting; read -r _; ${read(LATER)}; exit 0`];
}

/** Starts a command that ends up as `reader`. Once that waits, gives a function that lets it finish. */
export async function startHeld([file, ...args], options = {}) {
  const child = spawn(file, args, { cwd: '/', ...options });
  const closed = once(child, 'close');
  let errors = '';
  child.stderr.on('data', (text) => (errors += text));
  child.stdin.on('error', () => {});
  const finish = async () => {
    child.stdin.end();
    const [code] = await closed;
    if (code !== 0 || errors) throw new Error(`${file} ended with ${code}: ${errors}`);
  };
  onTestFinished(async () => void (await finish().catch(() => {})));
  await Promise.race([once(child.stdout, 'data'), closed.then(finish)]);
  return Object.assign(finish, { pid: child.pid });
}
