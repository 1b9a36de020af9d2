// A run needs far less from the cache than the runs that were learned. What is timed is the program after it.
import type { Layer } from '../storage/layers.js';
import { KIB, MIB, numbered, readList, writeFiles, writeList } from './inputs.js';
import type { Command, Workload } from './workload.js';

const BULK = numbered(6, (file) => `bulk-${file}`);
const VICTIMS = ['head', 'direct'];
const filesAfter = (name: string) => numbered(150, (file) => `after-${name}/${file}`);

const layer: Layer = {
  name: 'misleading',
  revision: [1, readList.source],
  async finish(directory) {
    writeFiles(directory, [...BULK, 'table'], 60 * MIB);
    writeFiles(directory, VICTIMS.flatMap(filesAfter), 128 * KIB);
    await readList.copyTo(`${directory}/run`);
    writeList(`${directory}/list`, ['table']);
  },
};

function step(name: string, command: (directory: string) => Command): Workload {
  return { name, title: name, layer, command: (cwd) => ({ ...command(cwd), cwd }) };
}

/** Each has a program and files of its own, so that no gain on them can hide the harm. */
function after(follows: Workload, lesson: Workload, program: string): Workload {
  return {
    ...step(`after-${follows.name}`, () => ({ argv: [program, ...filesAfter(follows.name)] })),
    title: `${program} reads 150 files, just after ${follows.name}`,
    prints: /\/149$/m,
    follows,
    learnsFrom: [lesson],
  };
}

export const afterHead = after(
  step('head', () => ({ argv: ['head', '-c', '100', ...BULK] })),
  step('cat', () => ({ argv: ['sh', '-c', 'exec cat "$@" >/dev/null', 'sh', ...BULK] })),
  'cksum',
);

export const afterDirect = after(
  step('direct', (directory) => ({ argv: [`${directory}/run`], env: { DIRECT: '1' } })),
  step('buffered', (directory) => ({ argv: [`${directory}/run`] })),
  'md5sum',
);
