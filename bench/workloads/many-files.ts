// A tree of 100,000 files, and short programs that are run warm. The programs are the machine's own.
import { writeFileSync } from 'node:fs';
import { pathOf } from '../core/paths.js';
import type { Layer } from '../storage/layers.js';
import { commitAll, gitStatusIn } from './git.js';
import { numbered, writeFiles } from './inputs.js';
import type { Workload } from './workload.js';

export const MANY_FILES = 50_000;
export const SHORT_PROGRAMS_NEED = ['git', 'python3', 'perl', 'gcc', 'libc6-dev'];

const PYTHON = 'import argparse, asyncio, email.message, http.client, json, unittest; print("done")';
const PERL = 'use CPAN::Meta; use Pod::Man; use Test::More; use Math::BigFloat; print "done\\n"';
const SHELL = 'for i in $(seq 40); do echo "$i" | sed s/0/o/ | wc -c; done; echo done';
const C_HEADERS = ['stdio', 'stdlib', 'math', 'pthread', 'netdb', 'signal', 'wchar', 'unistd'];

const layer: Layer = {
  name: 'many',
  revision: [2, MANY_FILES],
  async finish(directory) {
    writeFiles(`${directory}/tree/full`, numbered(MANY_FILES, pathOf), 5);
    for (const name of ['empty', 'repository'])
      writeFiles(`${directory}/tree/${name}`, numbered(MANY_FILES / 2, pathOf), 0);
    await commitAll(`${directory}/tree/repository`);
    const includes = C_HEADERS.map((name) => `#include <${name}.h>\n`).join('');
    writeFileSync(`${directory}/hello.c`, `${includes}int main(void) { puts("Hello"); }\n`);
  },
};

function program(name: string, check: Partial<Workload>, argv: (out: string) => string[]): Workload {
  return { name, title: name, layer, ...check, command: (cwd, out) => ({ argv: argv(out), cwd }) };
}

/** Not for timing: it fills a real daemon's model through the real probe. */
export const manyFiles = program('many', { prints: /^data$/m }, () =>
  'find tree/full -type f -exec cat {} +'.split(' '),
);

/** `-size` makes it ask for the status of every file. */
export const find = program('find', { prints: /module-499/ }, () =>
  'find tree -size +0 -name module-499.*'.split(' '),
);

const done = { prints: /^done$/m };
export const shortPython = program('python', done, () => ['python3', '-c', PYTHON]);

export const SHORT_PROGRAMS = [
  gitStatusIn('git', layer, 'tree/repository'),
  find,
  shortPython,
  program('perl', done, () => ['perl', '-e', PERL]),
  program('gcc', { product: 'hello' }, (out) => ['gcc', '-O2', 'hello.c', '-o', `${out}/hello`]),
  program('shell', done, () => ['bash', '-c', SHELL]),
  program('tar', { product: 'files.tar.gz' }, (out) => [
    ...['tar', '--numeric-owner', '-czf', `${out}/files.tar.gz`],
    ...numbered(8, (index) => `tree/full/usr/lib/application-${index}`),
  ]),
];
