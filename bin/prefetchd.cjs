#!/usr/bin/env node
// CommonJS, because libuv sizes its pool on first use and loading an ES module already uses it.
// Each prefetch waits for the disk on one of these threads.
if (['run', 'warm', 'measure'].includes(process.argv[2])) process.env.UV_THREADPOOL_SIZE ??= '64';
const main = () => import('../dist/cli/main.js');

if (process.argv[2] === 'warm') {
  // Its command must not wait for the option parser. require() loads these modules in about two thirds of the
  // time that import() takes, but the first releases that had it print a warning.
  const canRequire = process.features.require_module && !/^v(22\.12|23\.[0-4])\./.test(process.version);
  const load = async (file) => (canRequire ? require(file) : import(file));
  load('../dist/warm/run.js').then(
    ({ tryWarm }) => tryWarm(process.argv.slice(3), () => load('../dist/warm/prefetch.js')) || main(),
  );
} else main();
