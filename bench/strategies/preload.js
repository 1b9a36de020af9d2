import { copyFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { buildLayer, environmentOf } from '../storage/layers.js';
import { childrenOf } from '../system/proc.js';
import { startServer, until } from '../system/processes.js';
import { progressOfRun } from '../system/progress.js';

/** Unpacked, because installing the package would start a service that watches the whole machine. */
const LAYER = { name: 'preload', revision: 1, programs: ['preload'] };
const TRAINING_RUNS = 3;
/** Two of its cycles. */
const HEAD_START_MS = 2000;

/** In its favour: the shortest cycle, programs of any size, all free memory, and only the slow disk. */
function configuration(root, predicts) {
  return `[model]
cycle = 1
usecorrelation = false
minsize = 0
memtotal = 0
memfree = 100
memcached = 0
[system]
doscan = true
dopredict = ${predicts}
autosave = 3600
mapprefix = ${root}/;!/
exeprefix = ${root}/;!/
processes = 32
sortstrategy = 0
`;
}

/** preload scans all of /proc, so it gets a pid namespace, which the workloads join. */
async function startPreload({ root, memory }, stateFile, predicts) {
  const directory = await buildLayer(LAYER);
  writeFileSync(`${memory}/preload.conf`, configuration(root, predicts));
  const server = startServer(
    [
      ...['unshare', '--pid', '--kill-child', '--mount-proc', '--propagation', 'slave'],
      ...[`${directory}/usr/sbin/preload`, '--foreground', '--nice', '0', '--logfile', ''],
      ...['--conffile', `${memory}/preload.conf`, '--statefile', stateFile],
    ],
    // unshare ignores SIGTERM.
    { env: environmentOf(directory), deathSignal: 'KILL' },
  );
  const pid = await until('preload to start', () => {
    server.assertRunning('preload');
    return childrenOf(server.pid)[0];
  });
  return {
    wrap({ argv, env, cwd, uid, gid }) {
      const enter = ['/usr/bin/nsenter', '--target', pid, '--pid', '--setuid', uid, '--setgid', gid];
      return { argv: [...enter, ...argv], env, cwd };
    },
    async stop() {
      server.assertRunning('preload');
      process.kill(pid, 'SIGTERM');
      await server.ended;
    },
  };
}

export const preload = {
  name: 'preload',
  title: 'preload',
  timeAgainstCold: 1.9,
  preparationAgainstCold: TRAINING_RUNS,

  /** It does not predict yet: programs that stay cold run longer, so its scans catch more of them. */
  async prepare({ stage, workloads }) {
    const daemon = await startPreload(stage.sandbox, `${stage.sandbox.memory}/preload.trained`, false);
    for (let done = 1; done <= TRAINING_RUNS; done++) {
      for (const workload of workloads) {
        await stage.makeCold(workload, 0);
        const sample = await stage.run(workload, { wrap: daemon.wrap });
        progressOfRun(`preload's training run ${done} of ${TRAINING_RUNS}`, workload, sample);
      }
    }
    await daemon.stop();
  },

  async pass({ stage, workloads, round, record }) {
    const { memory } = stage.sandbox;
    for (const workload of workloads) {
      await stage.makeCold(workload, round);
      copyFileSync(`${memory}/preload.trained`, `${memory}/preload.state`);
      const daemon = await startPreload(stage.sandbox, `${memory}/preload.state`, true);
      await sleep(HEAD_START_MS);
      await stage.storage.settle();
      record(workload, await stage.measure(workload, { wrap: daemon.wrap }));
      await daemon.stop();
    }
  },
};
