// Programs that wait for directories and inodes, not for data. make, git and cat are the machine's own.
import { symlinkSync, writeFileSync } from 'node:fs';
import type { Layer } from '../storage/layers.js';
import { cc } from '../system/compiler.js';
import { commitAll, gitStatusIn } from './git.js';
import { KIB, numbered, placeFor, shuffle, writeFiles, writeList } from './inputs.js';
import type { Workload } from './workload.js';

const SOURCES = numbered(2300, (file) => `part-${file % 23}/module-${file % 460}/file-${file}.txt`);
const SEARCHED = numbered(200, (index) => `store/package-${index}/lib`);
const LINKS = shuffle(
  numbered(300, (index) => `link-${index}`),
  0,
);

async function addProject(home: string): Promise<void> {
  writeFiles(home, [...SOURCES, 'product'], KIB);
  writeList(`${home}/Makefile`, [`product: ${shuffle(SOURCES, 0).join(' ')}`, '\tfalse']);
  await commitAll(home);
}

async function addLongRunpath(home: string): Promise<void> {
  writeFiles(
    home,
    SEARCHED.map((folder) => `${folder}/libother.so`),
    KIB,
  );
  writeFileSync(`${home}/answer.c`, 'int answer(void) { return 42; }\n');
  writeFileSync(
    `${home}/main.c`,
    '#include <stdio.h>\nint answer(void);\nint main(void) { printf("%d\\n", answer()); }\n',
  );
  const last = `${home}/${SEARCHED.at(-1)}`;
  await cc('-shared', '-fPIC', `${home}/answer.c`, '-o', `${last}/libanswer.so`);
  const runpath = SEARCHED.map((folder) => `$ORIGIN/${folder}`).join(':');
  await cc(
    `${home}/main.c`,
    '-o',
    `${home}/main`,
    `-L${last}`,
    '-lanswer',
    `-Wl,--enable-new-dtags,-rpath,${runpath}`,
  );
}

function addFarm(home: string): void {
  writeFiles(
    home,
    LINKS.map((name) => `store/${name}/file`),
    KIB,
  );
  for (const name of LINKS) {
    symlinkSync(`../../store/${name}/file`, placeFor(`${home}/profiles/${name}/file`));
    symlinkSync(`../profiles/${name}/file`, placeFor(`${home}/links/${name}`));
  }
}

const layer: Layer = {
  name: 'lookups',
  revision: 1,
  async finish(directory) {
    await addProject(`${directory}/project`);
    await addLongRunpath(`${directory}/runpath`);
    addFarm(`${directory}/farm`);
  },
};

export const LOOKUPS: Workload[] = [
  {
    name: 'no-op-make',
    title: 'make finds 2,300 prerequisites up to date',
    layer,
    prints: /is up to date/,
    command: (directory) => ({ argv: ['make', '--no-builtin-rules'], cwd: `${directory}/project` }),
  },
  {
    name: 'runpath',
    title: 'the loader finds a library behind 199 directories that lack it',
    layer,
    prints: /^42$/m,
    command: (directory) => ({ argv: [`${directory}/runpath/main`] }),
  },
  gitStatusIn('git-status', layer, 'project'),
  {
    name: 'symlinks',
    title: 'cat reads 300 files, each two links away',
    layer,
    prints: /^data$/m,
    command: (directory) => ({ argv: ['cat', ...LINKS], cwd: `${directory}/farm/links` }),
  },
];
