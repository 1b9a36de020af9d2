import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { pathOf } from '../core/paths.js';

export const MANY_FILES = 50_000;

const layer = {
  name: 'many',
  revision: [1, MANY_FILES],
  finish(directory) {
    for (let file = 0; file < MANY_FILES; file++) {
      mkdirSync(dirname(directory + pathOf(file)), { recursive: true });
      writeFileSync(directory + pathOf(file), `${file}\n`);
    }
  },
};

/** Not for timing: it fills a real daemon's model through the real probe. */
export const manyFiles = {
  name: 'many',
  layer,
  prints: /^49999$/m,
  command: (directory) => ({ argv: ['find', directory, '-type', 'f', '-exec', 'cat', '{}', '+'] }),
};
