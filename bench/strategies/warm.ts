import { mkdirSync, writeFileSync } from 'node:fs';
import { run } from '../system/processes.js';
import { programOf, PROJECT } from '../system/project.js';
import type { Launch } from '../timing.js';
import { DEFAULT_LEARNER, exportedModel } from './prefetchd.js';
import type { Strategy } from './strategy.js';

/** Node and the project may lie in a home directory that the workloads' user cannot enter. */
async function bringWithinReach(memory: string): Promise<void> {
  mkdirSync(`${memory}/project`);
  writeFileSync(`${memory}/node`, '');
  await run(['mount', '--bind', PROJECT, `${memory}/project`]);
  await run(['mount', '--bind', process.execPath, `${memory}/node`]);
}

/** `prefetchd warm -- COMMAND` as the workloads' user, with no daemon. Its start-up is timed, but Node is in memory. */
export const warmCommand: Strategy = {
  name: 'warm-command',
  learner: DEFAULT_LEARNER,
  async begin(trial) {
    const { session, stage, setting, round } = trial;
    const { memory } = session.sandbox;
    await session.once('warm', () => bringWithinReach(memory));
    const [, script] = programOf(`${memory}/project`);
    const warm = [
      `${memory}/node`,
      `--env-file=${memory}/warm.env`,
      script,
      'warm',
      '--model',
      await exportedModel(trial),
    ];
    // The library path is meant for the workload, so Node learns of it only once it has loaded its own.
    function wrap({ argv, env: { LD_LIBRARY_PATH, ...env }, ...rest }: Launch): Launch {
      writeFileSync(`${memory}/warm.env`, LD_LIBRARY_PATH ? `LD_LIBRARY_PATH=${LD_LIBRARY_PATH}\n` : '');
      return { ...rest, env, argv: [...warm, '--', ...argv] };
    }
    return { measure: (workload) => stage.measure(workload, round, setting.profile, { wrap }) };
  },
};
