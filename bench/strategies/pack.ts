import { chmodSync, copyFileSync } from 'node:fs';
import { prefetchd } from '../daemon.js';
import type { Stage } from '../stage.js';
import { programOf, PROJECT } from '../system/project.js';
import type { Launch } from '../timing.js';
import { placeFor } from '../workloads/inputs.js';
import { LAST_TRAINING_ROUND, type Workload } from '../workloads/workload.js';
import type { Strategy } from './strategy.js';

/** `learn` runs as root and with the machine's libraries, so the user and the environment change after it. */
function underLearn({ argv, env, cwd, uid, gid }: Launch, model: string, { server }: Workload): Launch {
  const variables = Object.entries(env).map((pair) => pair.join('='));
  return {
    argv: [
      ...[...programOf(PROJECT), 'learn', '-o', model, ...(server ? ['--until', server.logs] : []), '--'],
      ...[
        'setpriv',
        `--reuid=${uid}`,
        `--regid=${gid}`,
        '--clear-groups',
        'env',
        '-i',
        ...variables,
        ...argv,
      ],
    ],
    cwd,
    env: { PATH: process.env.PATH },
    supervised: true,
  };
}

/** Learns the workload while it is all cached, and puts its pack on the workload's own disk. */
async function installPack(stage: Stage, workload: Workload): Promise<string> {
  const { state, root } = stage.sandbox;
  const [model, built, installed] = [
    `${state}/${workload.name}.model`,
    `${state}/${workload.name}.pack`,
    `${root}/packs/${workload.name}`,
  ];
  await stage.makeWarm(workload, LAST_TRAINING_ROUND);
  await stage.run(workload, { wrap: (launch) => underLearn(launch, model, workload) });
  await prefetchd('pack', model, '-o', built);
  await stage.storage.edit(() => {
    copyFileSync(built, placeFor(installed));
    chmodSync(installed, 0o755);
  });
  return installed;
}

/** `PACK -- COMMAND` as the workloads' user. The pack is as cold as the program, and its bytes count. */
export const pack: Strategy = {
  name: 'pack',
  begin: ({ session, stage, setting, round }) => ({
    async measure(workload) {
      const path = await session.once(`pack ${setting.disk.name} ${workload.name}`, () =>
        installPack(stage, workload),
      );
      const wrap = (launch: Launch) => ({ ...launch, argv: [path, '--', ...launch.argv] });
      return stage.measure(workload, round, setting.profile, { wrap });
    },
  }),
};
