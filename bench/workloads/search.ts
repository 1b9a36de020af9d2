import { environmentOf, type Layer } from '../storage/layers.js';
import type { Workload } from './workload.js';

export const layer: Layer = {
  name: 'search',
  revision: 1,
  programs: ['grep', 'glimpse'],
  packages: ['linux-libc-dev', 'git-doc'],
};

export const grep: Workload = {
  name: 'grep',
  title: "grep -r searches the kernel's headers",
  layer,
  prints: /fadvise\.h/,
  command: (directory) => ({
    argv: [`${directory}/usr/bin/grep`, '-r', 'WILLNEED', 'usr/include/linux'],
    cwd: directory,
    env: environmentOf(directory),
  }),
};

export const glimpse: Workload = {
  name: 'glimpse',
  title: "glimpseindex indexes git's manual",
  layer,
  prints: /Size of files being indexed = \d{7,} B/,
  product: '.glimpse_index',
  // The index holds file numbers, which follow the order within directories, and the report holds a date.
  repeatable: false,
  command: (directory, out) => ({
    argv: [`${directory}/usr/bin/glimpseindex`, '-H', out, `${directory}/usr/share/doc/git-doc`],
    env: environmentOf(directory),
  }),
};
