#!/usr/bin/env node
// CommonJS, so that `warm` can start its command before Node has set up its loader of ES modules.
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
