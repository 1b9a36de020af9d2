#!/usr/bin/env node
// CommonJS, because libuv sizes its pool on first use and loading an ES module already uses it.
// Each prefetch waits for the disk on one of these threads.
if (['run', 'warm', 'measure'].includes(process.argv[2])) process.env.UV_THREADPOOL_SIZE ??= '64';
import('../dist/cli/main.js');
