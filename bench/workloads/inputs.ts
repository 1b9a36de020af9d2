// Makes the files of the workloads that are not real programs.
import { createHash } from 'node:crypto';
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { compiled } from '../system/compiler.js';

export const KIB = 1024;
export const MIB = 1024 * KIB;

export function numbered<T>(count: number, make: (index: number) => T): T[] {
  return Array.from({ length: count }, (_, index) => make(index));
}

/** The same order for the same seed. */
export function shuffle(names: string[], seed: number): string[] {
  const keyed = names.map((name) => [createHash('sha256').update(`${seed} ${name}`).digest('hex'), name]);
  return keyed.sort(([a], [b]) => a.localeCompare(b)).map(([, name]) => name);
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

export function writeList(path: string, lines: string[]): void {
  writeFileSync(placeFor(path), `${lines.join('\n')}\n`);
}

/** One of the C programs in programs/. Its `source` belongs in the revision of a layer that holds it. */
export function smallProgram(name: string) {
  const url = new URL(`programs/${name}.c`, import.meta.url);
  const build = () => compiled(url);
  return {
    source: readFileSync(url, 'utf8'),
    build,
    copyTo: async (path: string) => copyFileSync(await build(), placeFor(path)),
  };
}

export const readList = smallProgram('read-list');
