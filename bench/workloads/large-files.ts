import type { Layer } from '../storage/layers.js';
import { install } from '../system/apt.js';
import { run } from '../system/processes.js';
import { MIB, numbered, smallProgram, writeFiles, writeList } from './inputs.js';
import type { Workload } from './workload.js';

export const WEIGHTS_BYTES = 600 * MIB;
/** Four to a page, so 100 MiB. */
const ROWS = 102_400;
const KEYS = 800;
/** A prime, so the keys are distinct and lie all over the table. */
const KEY_STRIDE = 63_311;
const FILL = `CREATE TABLE items (key INTEGER PRIMARY KEY, value BLOB);
INSERT INTO items SELECT value, randomblob(1000) FROM generate_series(1, ${ROWS});`;

const touchWeights = smallProgram('touch-weights');

const layer: Layer = {
  name: 'large',
  revision: [1, touchWeights.source],
  async finish(directory) {
    await touchWeights.copyTo(`${directory}/touch-weights`);
    writeFiles(directory, ['weights'], WEIGHTS_BYTES);
    await install(['sqlite3']);
    await run(['sqlite3', `${directory}/items.db`, FILL]);
    const query = (index: number) =>
      `SELECT length(value) FROM items WHERE key = ${1 + ((index * KEY_STRIDE) % ROWS)};`;
    writeList(`${directory}/keys.sql`, numbered(KEYS, query));
  },
};

export const weights: Workload = {
  name: 'weights',
  title: 'a program touches 600 MiB of mapped weights in a fixed shuffled order',
  layer,
  prints: /^153600 pages$/m,
  command: (cwd) => ({ argv: [`${cwd}/touch-weights`, 'weights'], cwd }),
};

export const sqlite: Workload = {
  name: 'sqlite',
  title: 'SQLite looks up 800 fixed keys in 100 MiB',
  layer,
  prints: new RegExp(`^(1000\n){${KEYS}}$`),
  command: (cwd) => ({
    argv: ['sqlite3', '-init', '/dev/null', '-readonly', 'items.db', '.read keys.sql'],
    cwd,
  }),
};
