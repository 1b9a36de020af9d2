import { writeFileSync } from 'node:fs';
import { environmentOf, type Layer } from '../storage/layers.js';
import type { Workload } from './workload.js';

const EXAMPLES = {
  'zlib1g-dev': 'z*.c',
  'liblzma-dev': '*.c',
  'libexpat1-dev': '*.c',
  'libfuse3-dev': 'p*.c',
};

/** Compiles the examples into the working directory. Without shell syntax, so make needs no shell. */
const MAKEFILE = `SOURCES = $(sort $(wildcard ${Object.entries(EXAMPLES)
  .map(([name, files]) => `$(LAYER)/usr/share/doc/${name}/examples/${files}`)
  .join(' ')}))
VPATH = $(dir $(SOURCES))
CC = gcc
CFLAGS = --sysroot=$(LAYER) -w -I$(LAYER)/usr/include/fuse3 -DBUILD=$(BUILD)
all.a: $(notdir $(SOURCES:.c=.o))
\tar rcvD $@ $^
`;

const layer: Layer = {
  name: 'toolchain',
  revision: MAKEFILE,
  programs: ['g++', 'make'],
  without: /^lib([alt]|ub|hwa)san/,
  packages: [...Object.keys(EXAMPLES), 'googletest'],
  finish: (directory) => writeFileSync(`${directory}/Makefile`, MAKEFILE),
};

export const parallelMake: Workload = {
  name: 'make-j',
  title: 'make -j4 builds examples from four C libraries',
  kind: 'build',
  layer,
  prints: /^a - zpipe\.o$/m,
  varies: 'arguments',
  command: ({ directory, variant }) => ({
    argv: [
      ...[`${directory}/usr/bin/make`, '-s', '-j4', '-f', `${directory}/Makefile`],
      ...[`LAYER=${directory}`, `BUILD=${variant}`],
    ],
    env: environmentOf(directory),
  }),
};

export const compile: Workload = {
  name: 'compile',
  title: "g++ compiles GoogleTest's main program",
  kind: 'build',
  layer,
  prints: /^main:$/m,
  varies: 'arguments',
  command({ directory, variant }) {
    const project = `${directory}/usr/src/googletest/googletest`;
    return {
      argv: [
        ...[`${directory}/usr/bin/g++`, `--sysroot=${directory}`, `-I${project}/include`, `-O${variant}`],
        ...['-S', '-o', '-', `${project}/src/gtest_main.cc`],
      ],
      env: environmentOf(directory),
    };
  },
};
