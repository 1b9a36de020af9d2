// A small program reads lists of files, each list made to show one kind of change.
import { rmSync } from 'node:fs';
import type { Layer } from '../storage/layers.js';
import { install } from '../system/apt.js';
import { run } from '../system/processes.js';
import { KIB, numbered, readList, shuffle, writeFiles, writeList } from './inputs.js';
import type { Workload } from './workload.js';

export const FILES_IN_IMAGE = 180;
const FILE_BYTES = 16 * KIB;
const PART_FILES = 150;
/** As many as there are training runs, so that each has been seen once. */
const MIDDLES = 3;
/** How long the other program agrees with the known one: enough to be mistaken for it. */
const FILES_IN_COMMON = 10;

function filesIn(folder: string, count: number): string[] {
  return shuffle(
    numbered(count, (file) => `${folder}/part-${file % 10}/file-${file}`),
    0,
  );
}

async function addProgram(home: string, list: string[], unread: string[] = []): Promise<void> {
  await readList.copyTo(`${home}/bin/run`);
  writeFiles(home, [...list, ...unread], FILE_BYTES);
  writeList(`${home}/list`, list);
}

const layer: Layer = {
  name: 'lists',
  revision: [1, readList.source],
  async finish(directory) {
    await addProgram(`${directory}/threads`, filesIn('lib', 1000));

    const known = filesIn('lib', 2 * PART_FILES);
    await addProgram(`${directory}/tool-1`, known);
    const different = [...known.slice(0, FILES_IN_COMMON), ...filesIn('share', 2 * PART_FILES)];
    await addProgram(`${directory}/tool-2`, different, known);

    const [first, last] = [filesIn('first', PART_FILES), filesIn('last', PART_FILES)];
    const middles = numbered(MIDDLES, (index) => filesIn(`middle-${index}`, PART_FILES));
    await addProgram(`${directory}/middle`, [...first, ...middles.flat(), ...last]);
    for (const [index, middle] of middles.entries())
      writeList(`${directory}/middle/list-${index}`, [...first, ...middle, ...last]);

    await install(['squashfs-tools']);
    await addProgram(`${directory}/image`, filesIn('lib', FILES_IN_IMAGE));
    // Stored as it is, since this content would compress to nothing.
    await run([
      'mksquashfs',
      `${directory}/image`,
      `${directory}/app.squashfs`,
      '-noD',
      '-noF',
      '-no-duplicates',
    ]);
    rmSync(`${directory}/image`, { recursive: true });
  },
};

function reading(
  name: string,
  title: string,
  home: string,
  env?: (round: number) => Record<string, string>,
): Workload {
  return {
    name,
    title,
    layer,
    prints: /^\d{7,} bytes$/m,
    command: (directory, _out, round) => ({
      argv: [`${directory}${home}/bin/run`],
      cwd: directory + home,
      env: env?.(round),
    }),
  };
}

export const threads = reading(
  'threads',
  'four threads read 1,000 files in no fixed order',
  '/threads',
  () => ({
    THREADS: '4',
  }),
);

export const middle = reading('middle', 'runs of one command differ in the middle', '/middle', (round) => ({
  LIST: `list-${Math.abs(round) % MIDDLES}`,
}));

export const similar: Workload = {
  ...reading('similar', 'a different program lies under a similar path', '/tool-2'),
  learnsFrom: [reading('similar-known', 'the program that is known', '/tool-1')],
};

export const mountPoint: Workload = {
  ...reading('mount-point', 'a program starts from a squashfs at a new mount point', ''),
  image: 'app.squashfs',
};
