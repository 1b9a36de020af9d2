import type { Layer } from '../storage/layers.js';

export interface Command {
  argv: string[];
  env?: Record<string, string>;
  /** By default the directory for output. */
  cwd?: string;
  /** Files to put in the directory for output, by name. */
  inputs?: Record<string, string>;
}

export interface Place {
  /** Where its layer is. */
  directory: string;
  /** An empty directory in memory. */
  out: string;
  /** The timed run has 0. Lessons that are to differ from it have 1 and 2. */
  variant: number;
}

/** The kinds of workload, by the work that they stand for. Each set has every kind. */
export const KINDS = {
  starts: ['script', 'imports', 'weights', 'node-tool', 'jvm', 'large', 'build'],
  data: ['database', 'index', 'walk', 'names', 'dataset'],
  other: ['hungry', 'opens', 'calls'],
} as const;

export type Work = keyof typeof KINDS;
export type Kind = (typeof KINDS)[Work][number];

export const workOf = ({ kind }: Workload): Work =>
  (['starts', 'data'] as const).find((work) => KINDS[work].some((each) => each === kind)) ?? 'other';

export interface Workload {
  name: string;
  title: string;
  kind: Kind;
  /** Holds its files. */
  layer: Layer;
  /** The same software in its previous version. */
  earlier?: Layer;
  /** Debian packages that it takes from the machine, where they are warm. */
  packages?: string[];
  command: (place: Place) => Command;
  /** Every run must print this. */
  prints: RegExp;
  /** What a variant changes: the command line, or only which data is asked for. */
  varies?: 'arguments' | 'keys';
  /** A directory in its layer that its user must own. */
  owns?: string;
  /** It starts a server, and so gets a network of its own. */
  listens?: true;
  /** A limit that holds its heap and little else. */
  memoryBytes?: number;
  /** It times its own parts, and prints their milliseconds as a JSON object. */
  timesParts?: true;
}
