// Known programs with something changed: an argument, or the release.
import { appendFileSync, closeSync, openSync, readSync } from 'node:fs';
import { buildLayer, type Layer } from '../storage/layers.js';
import { run } from '../system/processes.js';
import { eslint } from './eslint.js';
import { KIB } from './inputs.js';
import { javac } from './java.js';
import { nextNpm } from './npm.js';
import { scipy } from './python.js';
import { server } from './server.js';
import type { Workload } from './workload.js';

const GROWTH = Buffer.alloc(8 * KIB, 1);

function withNewArgument(workload: Workload, option: string): Workload {
  return {
    ...workload,
    name: `${workload.name}-argument`,
    title: `${workload.title}, with a new argument`,
    command(directory, out, round) {
      const command = workload.command(directory, out, round);
      return { ...command, argv: [...command.argv, `${option}run${1000 + round}`] };
    },
  };
}

function isBinary(path: string): boolean {
  const [file, magic] = [openSync(path, 'r'), Buffer.alloc(4)];
  readSync(file, magic);
  closeSync(file);
  return magic.toString('latin1') === '\x7fELF';
}

/** A copy under another name, in which every program and library is longer. */
function nextReleaseOf(layer: Layer): Layer {
  return {
    name: `${layer.name}-next`,
    revision: [1, { ...layer, without: String(layer.without) }],
    async finish(directory) {
      await run(['cp', '-a', `${await buildLayer(layer)}/.`, directory]);
      const found = await run(['find', directory, '-type', 'f']);
      for (const path of found.split('\n').filter(Boolean).filter(isBinary)) appendFileSync(path, GROWTH);
    },
  };
}

function inNewRelease(workload: Workload): Workload {
  return {
    ...workload,
    name: `${workload.name}-release`,
    title: `${workload.title}, in a new release`,
    layer: nextReleaseOf(workload.layer),
    learnsFrom: [workload],
  };
}

export const NEW_ARGUMENT = [
  withNewArgument(scipy, ''),
  withNewArgument(eslint, '--global='),
  withNewArgument(javac, '-J-Dname='),
  withNewArgument(server, '--name='),
];

export const NEW_RELEASE = [...[scipy, eslint, javac].map(inNewRelease), nextNpm];
