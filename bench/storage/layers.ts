import { existsSync, readdirSync } from 'node:fs';
import { unpack, withDependencies } from '../system/apt.js';
import { progress } from '../system/progress.js';
import { cached } from './cache.js';

/** The machine's own C library is used, since it must match the machine's loader. */
const NEVER_UNPACKED = /^(libc6|dpkg|tar)$/;

export const MULTIARCH = readdirSync('/usr/lib').find(
  (name) => name.includes('-linux-') && existsSync(`/usr/lib/${name}/libc.so.6`),
);

/** One top-level directory of an image. */
export interface Layer {
  name: string;
  /** Anything that changes whenever `finish` does. */
  revision: unknown;
  /** Debian packages to unpack with their dependencies, less those that match `without`. */
  programs?: string[];
  without?: RegExp;
  /** Debian packages to unpack alone. */
  packages?: string[];
  /** Whatever else it takes. */
  finish?: (directory: string) => void | Promise<void>;
}

/** Builds a layer and returns where it is cached. */
export function buildLayer({
  name,
  revision,
  programs = [],
  without,
  packages = [],
  finish,
}: Layer): Promise<string> {
  return cached(name, [revision, programs, String(without), packages], async (directory) => {
    progress(`Building the ${name} layer`);
    const needed = programs.length > 0 ? await withDependencies(programs) : [];
    const kept = needed.filter((found) => !NEVER_UNPACKED.test(found) && !without?.test(found));
    const all = [...new Set([...kept, ...packages])];
    if (all.length > 0) await unpack(all, directory);
    await finish?.(directory);
  });
}

/** The environment in which programs and libraries are taken from the layer at `directory`. */
export function environmentOf(directory: string, libraryFolders: string[] = []): Record<string, string> {
  const libraries = `${directory}/usr/lib/${MULTIARCH}`;
  return {
    PATH: `${directory}/usr/bin:/usr/bin:/bin`,
    LD_LIBRARY_PATH: [libraries, ...libraryFolders.map((folder) => `${libraries}/${folder}`)].join(':'),
  };
}
