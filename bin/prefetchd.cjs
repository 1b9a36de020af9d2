#!/usr/bin/env node
// CommonJS, so that the command of `warm` waits neither for the loader of ES modules nor for the option parser.
const [command, ...args] = process.argv.slice(2);
if (command !== 'warm' || !require('../dist/warm-bundle/fast-path.cjs').tryWarm(args))
  import('../dist/cli/main.js');
