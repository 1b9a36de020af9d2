#!/usr/bin/env node
// CommonJS, so that `warm` and `run` wait neither for the loader of ES modules nor for the option parser.
const [command, ...args] = process.argv.slice(2);
const started =
  (command === 'warm' && require('../dist/warm-bundle/fast-path.cjs').tryWarm(args)) ||
  (command === 'run' && require('../dist/run-bundle/run-fast-path.cjs').tryRun(args));
if (!started) import('../dist/cli/main.js');
