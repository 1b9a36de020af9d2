// Runs a tiny workload from the slow disk, prints what happened, and waits to be killed.
import { writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Stage } from '../../bench/stage.js';
import { cloud } from '../../bench/storage/index.js';
import { runProgram } from '../../bench/system/entry.js';
import { createSandbox, inOwnMountNamespace } from '../../bench/system/sandbox.js';

const layer = {
  name: 'tiny',
  revision: 1,
  finish: (directory) => writeFileSync(`${directory}/file`, '\n'.repeat(1 << 20)),
};
const workload = (...argv) => ({
  name: 'count',
  layer,
  prints: /^1048576/,
  command: ({ directory }) => ({ argv, cwd: directory }),
});

async function main() {
  const sandbox = createSandbox();
  const stage = new Stage(sandbox);
  const count = workload('wc', '-l', 'file');
  await stage.use(cloud, count);
  const bytes = [];
  for (const cold of [true, false, true]) {
    if (cold) await stage.makeCold();
    const before = await stage.disk.settle();
    await stage.time({ workload: count });
    bytes.push((await stage.disk.settle()) - before);
  }
  const failures = [];
  for (const wrong of [workload('false'), workload('true')]) {
    await stage.time({ workload: wrong }).catch((error) => failures.push(error.message));
  }
  console.log(JSON.stringify({ pid: process.pid, top: dirname(sandbox.memory), bytes, failures }));
  await sleep(120_000);
}

await runProgram(() => inOwnMountNamespace(main));
