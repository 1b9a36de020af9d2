import { existsSync, readdirSync } from 'node:fs';
import { unpack, withDependencies } from '../system/apt.js';
import { cached } from '../system/cache.js';
import { createEnvironment } from '../system/conda.js';
import { progress } from '../system/progress.js';

/** The machine's own C library is used, since it must match the machine's loader. */
const NEVER_UNPACKED = /^(libc6|dpkg|tar)$/;

export const MULTIARCH = readdirSync('/usr/lib').find(
  (name) => name.includes('-linux-') && existsSync(`/usr/lib/${name}/libc.so.6`),
);

/** One top-level directory of a disk. It is built elsewhere, so what it holds must work from any path. */
export interface Layer {
  name: string;
  /** Anything that changes whenever `finish` does. */
  revision: unknown;
  /** Debian packages to unpack with their dependencies, less those that match `without`. */
  programs?: string[];
  without?: RegExp;
  /** Debian packages to unpack alone. */
  packages?: string[];
  /** conda-forge's packages, which make an environment in `env/`. */
  conda?: string[];
  /** Whatever else it takes. */
  finish?: (directory: string) => unknown;
}

/** Builds a layer and returns where it is cached. */
export function buildLayer(layer: Layer): Promise<string> {
  const { name, revision, programs = [], without, packages = [], conda, finish } = layer;
  return cached(name, [revision, programs, String(without), packages, conda], async (directory) => {
    progress(`Building the ${name} layer`);
    const needed = programs.length > 0 ? await withDependencies(programs) : [];
    const kept = needed.filter((found) => !NEVER_UNPACKED.test(found) && !without?.test(found));
    const all = [...new Set([...kept, ...packages])];
    if (all.length > 0) await unpack(all, directory);
    if (conda) await createEnvironment(conda, `${directory}/env`);
    await finish?.(directory);
  });
}

/** The environment in which programs and libraries are taken from the Debian layer at `directory`. */
export function environmentOf(directory: string, libraryFolders: string[] = []): Record<string, string> {
  const libraries = `${directory}/usr/lib/${MULTIARCH}`;
  return {
    PATH: `${directory}/usr/bin:/usr/bin:/bin`,
    LD_LIBRARY_PATH: [libraries, ...libraryFolders.map((folder) => `${libraries}/${folder}`)].join(':'),
  };
}
