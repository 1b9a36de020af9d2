import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, readdirSync, readlinkSync, statSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { buildPack } from '../../../../src/linux/prefetch/pack/pack.js';
import { scratchDirectory } from '../../../support/cli.js';
import { diskForTest } from '../../../support/mounts.js';
import { numbered, on, treeOf } from '../../../support/reader.js';

export const file = (path, sizeBytes = statSync(path).size, ranges = undefined) => ({
  path,
  kind: 'file',
  sizeBytes,
  ranges,
});

/** Writes a pack that any user can run. */
export function packOf(needs, path = undefined, options = {}) {
  if (!path) {
    const directory = scratchDirectory();
    chmodSync(directory, 0o755);
    path = `${directory}/start`;
  }
  writeFileSync(path, buildPack(needs, options), { mode: 0o755 });
  return path;
}

export function coldPack() {
  const names = numbered('f', 100);
  const paths = on(diskForTest({ files: treeOf(names), megabytes: 32 }), names);
  return { paths, pack: packOf(paths.map((path) => file(path, 20_000))) };
}

export function run([program, ...args], options = {}) {
  const { status, signal, stdout, stderr } = spawnSync(program, args, {
    encoding: 'latin1',
    timeout: 60_000,
    ...options,
  });
  return { status: status ?? signal, stdout, stderr };
}

export const quietly = (stdout = '') => ({ status: 0, stdout, stderr: '' });

/** Runs `prefix` with a shell that waits for its input. Resolves, once that runs, to a function that ends it. */
export async function hold([program, ...args]) {
  const child = spawn(program, [...args, 'sh', '-c', 'echo; read -r _; exit 0']);
  const closed = once(child, 'close');
  const finish = async () => {
    child.stdin.destroy();
    return (await closed)[0];
  };
  onTestFinished(async () => void (await finish()));
  await once(child.stdout, 'data');
  return finish;
}

/** The processes that are still running this pack. */
export function helpersOf(pack) {
  return readdirSync('/proc').filter((pid) => {
    try {
      return /^\d/.test(pid) && readlinkSync(`/proc/${pid}/exe`) === pack;
    } catch {
      return false;
    }
  });
}

export function compileConfine() {
  const program = `${scratchDirectory()}/confine`;
  execFileSync('cc', [fileURLToPath(new URL('confine.c', import.meta.url)), '-o', program]);
  return program;
}
