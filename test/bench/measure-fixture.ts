// Measures a few cells of a tiny workload with two releases, and prints the results and what each run read.
import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { CONDITIONS } from '../../bench/conditions.js';
import { measure } from '../../bench/measure.js';
import { PREFETCHERS } from '../../bench/prefetchers/index.js';
import { record } from '../../bench/prefetchers/recording.js';
import { Stage } from '../../bench/stage.js';
import { STORAGE } from '../../bench/storage/index.js';
import { runProgram } from '../../bench/system/entry.js';
import { PROJECT } from '../../bench/system/project.js';
import { createSandbox, inOwnMountNamespace } from '../../bench/system/sandbox.js';
import { writeFiles } from '../../bench/workloads/inputs.js';

const release = (version) => ({
  name: `tiny-${version}`,
  revision: 1,
  finish(directory) {
    writeFileSync(`${directory}/version`, `${version}\n`);
    writeFiles(directory, ['large'], 4 << 20);
  },
});
const named = (all, name) => all.find((each) => each.name === name);

async function main() {
  const stage = new Stage(createSandbox());
  const log = `${stage.sandbox.memory}/log`;
  writeFileSync(log, '');
  chmodSync(log, 0o666);
  const line = `echo "\${PWD##*/} has $(cat version)" >>${log}; dd if=large bs=64k skip=16 count=1 | wc -c`;
  const workload = {
    name: 'tiny',
    layer: release(2),
    earlier: release(1),
    prints: /^65536$/m,
    command: ({ directory }) => ({ argv: ['sh', '-c', line], cwd: directory }),
  };
  const broken = {
    name: 'broken',
    learn: async () => () => ({ wrap: (launch) => ({ ...launch, argv: ['false'] }) }),
  };
  const entries = [
    ['upgrade-in-place', 'cloud', 'daemon'],
    ['upgrade-beside', 'cloud', 'broken'],
    ['upgrade-beside', 'local', 'pack'],
  ].map(([condition, storage, prefetcher]) => ({
    workload,
    condition: named(CONDITIONS, condition),
    storage: named(STORAGE, storage),
    prefetcher: named([...PREFETCHERS, broken], prefetcher),
    checkout: PROJECT,
  }));
  const results = await measure(stage, entries, 1);
  const runs = readFileSync(log, 'utf8').trim().split('\n');
  await stage.use(named(STORAGE, 'cloud'), workload);
  console.log(JSON.stringify({ results, runs, extents: await record(stage, { workload }) }));
}

await runProgram(() => inOwnMountNamespace(main));
