#!/usr/bin/env node
// CommonJS, because libuv sizes its pool on first use and loading an ES module already uses it.
// Each prefetch waits for the disk on one of these threads.
if (['run', 'warm', 'measure'].includes(process.argv[2])) process.env.UV_THREADPOOL_SIZE ??= '64';
const main = () => import('../dist/cli/main.js');
// The command that `warm` runs must not wait for the option parser.
if (process.argv[2] === 'warm')
  import('../dist/warm/run.js').then(({ tryWarm }) => tryWarm(process.argv.slice(3)) || main());
else main();
