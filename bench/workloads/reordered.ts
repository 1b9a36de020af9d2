// Workloads made to mislead: the command line never changes, but the list that it reads does.
import { readdirSync, writeFileSync } from 'node:fs';
import { shuffle } from './inputs.js';
import { layer } from './search.js';
import type { Workload } from './workload.js';

const FILES = 250;
const ORDERS = 100;

function archiver(
  name: string,
  title: string,
  folder: string,
  choose: (files: string[], version: number) => string[],
): Workload {
  return {
    name,
    title,
    layer,
    product: 'files.tar',
    versions: ORDERS,
    changeVersion(directory, _from, to) {
      const entries = readdirSync(`${directory}/${folder}`, { withFileTypes: true });
      const files = entries.filter((entry) => entry.isFile()).map((entry) => `${folder}/${entry.name}`);
      writeFileSync(`${directory}/${name}.txt`, choose(files.sort(), to).join('\n'));
    },
    command: (directory, out) => ({
      argv: ['tar', '--numeric-owner', '-cf', `${out}/files.tar`, '-T', `${name}.txt`],
      cwd: directory,
    }),
  };
}

export const REORDERED = [
  archiver('shuffled', 'tar reads the same files in a new order', 'usr/include/linux', (files, version) =>
    shuffle(files.slice(0, FILES), version),
  ),
  archiver(
    'resampled',
    'tar reads a new random half of a directory',
    'usr/share/doc/git-doc',
    (files, version) => shuffle(files, version).slice(0, FILES),
  ),
];
