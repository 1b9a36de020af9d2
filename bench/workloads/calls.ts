// Programs that use the kernel in ways which matter to a probe.
import { readFileSync } from 'node:fs';
import type { Layer } from '../storage/layers.js';
import { install } from '../system/apt.js';
import { cc } from '../system/compiler.js';
import { KIB, MIB, numbered, sourceOf, writeFiles } from './inputs.js';
import type { Workload } from './workload.js';

/** A layer with the program as `main`, and files for it to work on. */
function program(
  name: string,
  files: string[],
  bytes: number,
  flags: string[] = [],
  needs: string[] = [],
): Layer {
  return {
    name,
    revision: [readFileSync(sourceOf(name), 'utf8'), files, bytes, flags],
    async finish(directory) {
      await install(needs);
      await cc(sourceOf(name), '-o', `${directory}/main`, ...flags);
      writeFiles(directory, files, bytes);
    },
  };
}

function reader(name: string, how: string, count: number, flags: string[], needs?: string[]): Workload {
  const files = numbered(count, (at) => `files/${at}`);
  return {
    name,
    title: `a program reads ${count} small files ${how}`,
    kind: 'opens',
    layer: program(name, files, 8 * KIB, flags, needs),
    prints: /^done$/m,
    command: ({ directory }) => ({ argv: [`${directory}/main`, ...files], cwd: directory }),
  };
}

export const ioUring = reader('io-uring', 'through io_uring', 600, ['-static', '-luring'], ['liburing-dev']);
export const i386 = reader('i386', 'with 32-bit calls', 400, ['-m32', '-static', '-nostdlib', '-fno-pie']);

export const loops: Workload = {
  name: 'loops',
  title: 'loops of one system call, each at its quickest',
  kind: 'calls',
  layer: program('tight-loops', ['file'], MIB),
  prints: /"pipe": \d/,
  timesParts: true,
  command: ({ directory }) => ({ argv: [`${directory}/main`, `${directory}/file`] }),
};

export const byteCopy: Workload = {
  name: 'dd',
  title: 'dd copies a MiB, two bytes at a time',
  kind: 'calls',
  layer: loops.layer,
  prints: /^524288\+0 records out$/m,
  command: ({ directory }) => ({ argv: ['sh', '-c', 'dd if=file of=/dev/null bs=2 2>&1'], cwd: directory }),
};
