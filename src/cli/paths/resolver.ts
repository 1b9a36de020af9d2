// The process that resolve.ts starts. Its input is a JSON array of paths, and each line of its output a Progress.
import { json } from 'node:stream/consumers';
import type { BytePath } from '../../base/path.js';
import { followLinks } from './follow-links.js';
import { type Progress, RESOLVE_WAIT_MS } from './resolve.js';

// In case the parent has gone. An ordinary exit would wait for the stuck thread.
setTimeout(() => process.kill(process.pid, 'SIGKILL'), 2 * RESOLVE_WAIT_MS).unref();

const tell = (progress: Progress) => process.stdout.write(`${JSON.stringify(progress)}\n`);

for (const [index, path] of ((await json(process.stdin)) as BytePath[]).entries())
  void followLinks(path, (name) => tell({ index, name, isComplete: false })).then((name) =>
    tell({ index, name, isComplete: true }),
  );
