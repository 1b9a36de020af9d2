// The machine's own tools go through real trees. Those of the kind `names` wait for directories and inodes alone.
import { writeFileSync } from 'node:fs';
import type { Layer } from '../storage/layers.js';
import { install } from '../system/apt.js';
import { run } from '../system/processes.js';
import { nodeAt } from './node.js';
import { python, sympy } from './python.js';
import type { Workload } from './workload.js';

const node = nodeAt('20.19.5');
const perl: Layer = { name: 'perl', revision: 1, programs: ['perl'], without: /^(?!perl-modules)/ };

/** Makes a repository whose index is still current once it has been copied into an image. */
const COMMIT_ALL = `find . -type f -exec touch --date=2020-01-01 {} +
git init --quiet && git config core.checkStat minimal && git config core.trustCtime false
git add . && git -c user.name=benchmark -c user.email= -c gc.auto=0 commit --message='Add all'`;

const repository: Layer = {
  name: 'repository',
  revision: COMMIT_ALL,
  packages: ['linux-libc-dev', 'libc6-dev', 'googletest', 'python3-docutils', 'perl-doc'],
  finish: (cwd) =>
    install(['git']).then(() => run(['sh', '-ec', COMMIT_ALL], { cwd, env: { PATH: process.env.PATH } })),
};

const project: Layer = {
  name: 'project',
  revision: 1,
  packages: ['python3-django'],
  async finish(cwd) {
    const sources = await run('find usr -type f -regex [a-z0-9_/.-]* -printf %p\\040'.split(' '), { cwd });
    writeFileSync(`${cwd}/Makefile`, `product: ${sources}\n\tfalse\n`);
    writeFileSync(`${cwd}/product`, '');
  },
};

function walk(names: Omit<Workload, 'command'>, folder: string, line: string): Workload {
  return {
    ...names,
    command: ({ directory, out }) => ({
      argv: line.replace('OUT', out).split(' '),
      cwd: `${directory}/${folder}`,
    }),
  };
}

export const grep = walk(
  {
    name: 'grep',
    title: "grep -r searches npm's own tree",
    kind: 'walk',
    layer: node,
    prints: /package\.json/,
  },
  'env/lib/node_modules/npm',
  'grep -rl minipass .',
);

export const tar = walk(
  { name: 'tar', title: "tar archives Perl's library", kind: 'walk', layer: perl, prints: /strict\.pm/ },
  'usr/share',
  'tar --numeric-owner -cvf OUT/perl.tar perl',
);

export const rsync = walk(
  {
    name: 'rsync',
    title: "rsync copies Python's library",
    kind: 'walk',
    layer: python.layer,
    packages: ['rsync'],
    prints: /argparse\.py/,
  },
  'usr/lib',
  'rsync -rv --include=/python3*** --exclude=* . OUT',
);

export const du = walk(
  { name: 'du', title: "du sums three trees of Node's", kind: 'names', layer: node, prints: /total/ },
  'env',
  'du -sc include lib share',
);

export const find = walk(
  {
    name: 'find',
    title: 'find looks for large files in an installed SymPy',
    kind: 'names',
    layer: sympy.layer,
    prints: /python3/,
  },
  'usr',
  'find . -size +1M',
);

export const gitStatus = walk(
  {
    name: 'git-status',
    title: 'git status finds nothing changed',
    kind: 'names',
    layer: repository,
    packages: ['git'],
    prints: /working tree clean/,
  },
  '.',
  // git does not look for a repository that is another user's.
  'git --git-dir=.git status',
);

export const noOpMake = walk(
  {
    name: 'no-op-make',
    title: "make finds Django's files up to date",
    kind: 'names',
    layer: project,
    packages: ['make'],
    prints: /is up to date/,
  },
  '.',
  'make --no-builtin-rules',
);
