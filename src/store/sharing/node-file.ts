// The files of a shared directory. A bucket cannot rename or overwrite, so each is written once, under its final name.
// That name gives its length, which tells a finished file from one that is being written without opening it.
import type { Stats } from 'node:fs';

/** Nothing else in the directory is read or removed. */
export const SUFFIX = '.node.model';
const STAMP = /@(\d{1,15})-(\d{1,15})(?=\.node\.model$)/;

export interface NodeFile {
  readonly name: string;
  readonly node: string;
  /** Of a node's finished files, the one with the highest counts. */
  readonly generation: number;
  readonly isFinished: boolean;
  readonly modifiedMs: number;
  readonly bytes: number;
  readonly isRegular: boolean;
  /** Differs once the file has been replaced or written to. */
  readonly version: string;
}

export const nameFor = (node: string, generation: number, bytes: number): string =>
  `${node}@${generation}-${bytes}${SUFFIX}`;

export const nodeOf = (name: string): string => name.replace(STAMP, '').slice(0, -SUFFIX.length);

/** A name with no stamp is a node's first file, for which only its checksum vouches. */
export function nodeFile(name: string, stats: Stats): NodeFile {
  const [, generation = 0, bytes = stats.size] = STAMP.exec(name) ?? [];
  return {
    name,
    node: nodeOf(name),
    generation: Number(generation),
    isFinished: stats.size === Number(bytes),
    modifiedMs: stats.mtimeMs,
    bytes: stats.size,
    isRegular: stats.isFile(),
    version: `${stats.mtimeMs} ${stats.size}`,
  };
}
