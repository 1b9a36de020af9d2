import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { environmentOf, type Layer, MULTIARCH } from '../storage/layers.js';
import { run } from '../system/processes.js';
import { addReleases, patchTo, RELEASE_COUNT } from './tree-sitter.js';
import type { Command, Workload } from './workload.js';

const GTK_PACKAGES = ['gtk-3', 'glib2.0', 'pango1.0', 'cairo2', 'gdk-pixbuf-2.0', 'atk1.0', 'harfbuzz'];
const GTK_HEADERS = ['gtk-3.0', 'glib-2.0', 'pango-1.0', 'cairo', 'gdk-pixbuf-2.0', 'atk-1.0', 'harfbuzz'];
const EXAMPLES = {
  'zlib1g-dev': 'z*.c',
  'liblzma-dev': '*.c',
  'libexpat1-dev': '*.c',
  'libfuse3-dev': 'p*.c',
};

/** Compiles $(SOURCES) into the working directory. Without shell syntax, so make needs no shell. */
const MAKEFILE = `VPATH = $(sort $(dir $(wildcard $(SOURCES))))
CC = gcc
CFLAGS = --sysroot=$(LAYER) -w $(INCLUDES)
all.a: $(filter-out $(EXCEPT),$(notdir $(patsubst %.c,%.o,$(sort $(wildcard $(SOURCES))))))
\tar rcD $@ $^
`;

const layer: Layer = {
  name: 'toolchain',
  revision: 1,
  programs: ['g++', 'make'],
  without: /^lib([alt]|ub|hwa)san/,
  packages: [
    ...GTK_PACKAGES.map((name) => `lib${name}-dev`),
    ...Object.keys(EXAMPLES),
    'gtk-3-examples',
    'googletest',
    'libssl-dev',
  ],
  async finish(directory) {
    writeFileSync(`${directory}/Makefile`, MAKEFILE);
    const objects = `${directory}/objects`;
    mkdirSync(objects);
    await run([`${directory}/usr/bin/ar`, 'x', `${directory}/usr/lib/${MULTIARCH}/libcrypto.a`], {
      cwd: objects,
      env: environmentOf(directory),
    });
    writeFileSync(`${directory}/objects.txt`, readdirSync(objects).sort().join('\n'));
    await addReleases(directory);
  },
};

interface Build {
  sources: string[];
  includes: string[];
  except?: string;
  jobs?: number;
}

function make(directory: string, { sources, includes, except = '', jobs = 1 }: Build): Command {
  const variables = {
    LAYER: directory,
    SOURCES: sources.map((pattern) => `${directory}/${pattern}`).join(' '),
    INCLUDES: includes.map((folder) => `-I${directory}/${folder}`).join(' '),
    EXCEPT: except,
  };
  const assignments = Object.entries(variables).map(([name, value]) => `${name}=${value}`);
  return {
    argv: [`${directory}/usr/bin/make`, '-s', `-j${jobs}`, '-f', `${directory}/Makefile`, ...assignments],
    env: environmentOf(directory),
  };
}

export const cBuild: Workload = {
  name: 'c-build',
  title: 'make builds a small GTK program',
  layer,
  product: 'all.a',
  command: (directory) =>
    make(directory, {
      sources: ['usr/share/doc/gtk-3-examples/examples/application1/*.c'],
      includes: [
        ...GTK_HEADERS.map((name) => `usr/include/${name}`),
        `usr/lib/${MULTIARCH}/glib-2.0/include`,
      ],
    }),
};

export const parallelMake: Workload = {
  name: 'make-j',
  title: 'make -j4 builds examples from four C libraries',
  layer,
  product: 'all.a',
  command: (directory) =>
    make(directory, {
      sources: Object.entries(EXAMPLES).map(([name, files]) => `usr/share/doc/${name}/examples/${files}`),
      includes: ['usr/include/fuse3'],
      jobs: 4,
    }),
};

export const compile: Workload = {
  name: 'compile',
  title: "g++ compiles GoogleTest's main program",
  layer,
  product: 'gtest_main.o',
  command(directory) {
    const project = `${directory}/usr/src/googletest/googletest`;
    const source = `${project}/src/gtest_main.cc`;
    return {
      argv: [`${directory}/usr/bin/g++`, `--sysroot=${directory}`, `-I${project}/include`, '-c', source],
      env: environmentOf(directory),
    };
  },
};

export const link: Workload = {
  name: 'link',
  title: "ld links the objects of OpenSSL's libcrypto",
  layer,
  product: 'libcrypto.so',
  command: (directory, out) => ({
    argv: [
      `${directory}/usr/bin/ld`,
      '-shared',
      '-Bsymbolic',
      '-o',
      `${out}/libcrypto.so`,
      '@../objects.txt',
    ],
    cwd: `${directory}/objects`,
    env: environmentOf(directory),
  }),
};

export const patchAndRebuild: Workload = {
  name: 'patch',
  title: 'make rebuilds tree-sitter, patched to a later release each round',
  layer,
  product: 'all.a',
  versions: RELEASE_COUNT,
  changeVersion: patchTo,
  command: (directory) =>
    make(directory, {
      sources: ['project/src/*.c'],
      includes: ['project/include', 'project/src'],
      except: 'lib.o',
    }),
};
