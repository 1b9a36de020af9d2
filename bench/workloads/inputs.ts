// What workloads are made from.
import { createHash } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { run } from '../system/processes.js';
import type { Workload } from './workload.js';

export const KIB = 1024;
export const MIB = 1024 * KIB;
const VARIANTS = [0, 1, 2];

export function numbered<T>(count: number, make: (index: number) => T): T[] {
  return Array.from({ length: count }, (_, index) => make(index));
}

/** A number below `limit` that depends only on the seeds. */
export function drawn(limit: number, ...seeds: number[]): number {
  return createHash('sha256').update(seeds.join()).digest().readUInt32LE() % limit;
}

/** Makes the directories on the way to `path`, and gives it back. */
export function placeFor(path: string): string {
  mkdirSync(dirname(path), { recursive: true });
  return path;
}

/** Never zeros, which an image would store as holes. */
export function writeFiles(directory: string, names: string[], bytes: number): void {
  const content = Buffer.alloc(bytes, 'data\n');
  for (const name of names) writeFileSync(placeFor(`${directory}/${name}`), content);
}

export const sourceOf = (name: string): string =>
  fileURLToPath(new URL(`programs/${name}.c`, import.meta.url));

/** Runs every variant as the layer's owner, which leaves the bytecode that an installed program has. */
export async function leaveBytecode(directory: string, command: Workload['command']): Promise<void> {
  const out = `${directory}/home`;
  mkdirSync(out, { recursive: true });
  for (const variant of VARIANTS) {
    const { argv, env, cwd = out } = command({ directory, out, variant });
    await run(argv, { cwd, env: { PATH: '/usr/bin:/bin', HOME: out, LC_ALL: 'C.UTF-8', ...env } });
  }
}

/** The machine's Python runs `program` in the layer, with `random` seeded by the variant. */
export function inPython(
  program: string,
  packages: string[] = [],
): Omit<Workload, 'name' | 'title' | 'kind' | 'layer'> {
  const seeded = `import os, random; random.seed(os.environ["SEED"])\n${program}\nprint("done")`;
  return {
    packages: ['python3', ...packages],
    prints: /^done$/m,
    varies: 'keys',
    command: ({ directory, variant }) => ({
      argv: ['python3', '-c', seeded],
      env: { SEED: `${variant}` },
      cwd: directory,
    }),
  };
}
