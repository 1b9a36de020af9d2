// prefetchd without a daemon: a model that is learned beforehand, from a cached run, and replayed.
import { chmodSync, chownSync, existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { behind, behindRoot, type Launch } from '../system/launch.js';
import { run } from '../system/processes.js';
import { programOf } from '../system/project.js';
import { keyOf, type Prefetcher, type School } from './prefetcher.js';

type Method = (school: School, model: string) => Promise<unknown>;

const withRoot: Method = ({ stage, lessons, checkout }, model) => {
  const learn = [...programOf(checkout), 'learn', '-o', model, '--'];
  return stage.time({ ...lessons.at(-1)!, wrap: (launch) => behindRoot(learn, launch) });
};

/** As the recipe for a Dockerfile has it. */
const withoutRoot: Method = async ({ stage, lessons, checkout }, model) => {
  const log = `${model}.strace`;
  // Not among the workload's output, which it may read itself.
  writeFileSync(log, '');
  chownSync(log, stage.sandbox.uid, stage.sandbox.uid);
  await stage.time({
    ...lessons.at(-1)!,
    wrap: (launch) => behind(['/usr/bin/strace', '-f', '-y', '-o', log], launch),
  });
  await run([...programOf(checkout), 'learn', '--trace', log, '-o', model]);
};

/** A directory with `model` and `pack`. */
function learned(school: School, method: Method): Promise<string> {
  const { stage, lessons, checkout, once } = school;
  const lesson = lessons.at(-1)!;
  return once([method.name, checkout, keyOf(lesson)], (into) =>
    stage.arranged(lesson, async () => {
      await stage.emptyAndHurry();
      await stage.time(lesson);
      await method(school, `${into}/model`);
      await run([...programOf(checkout), 'pack', `${into}/model`, '-o', `${into}/pack`]);
      chmodSync(`${into}/model`, 0o644);
    }),
  );
}

const suits: Prefetcher['suits'] = ({ workload, condition, storage }) =>
  !storage.holdsImage && condition.lessons(workload).length > 0;

/** The pack lies on the workload's disk, as cold as the program, and its bytes count. */
function packLearned(name: string, method: Method, packages?: string[]): Prefetcher {
  return {
    name,
    packages,
    suits,
    async learn(school) {
      const directory = await learned(school, method);
      const installed = `${school.stage.sandbox.root}/pack`;
      return async () => {
        await run(['install', '--mode=755', `${directory}/pack`, installed]);
        return { wrap: (launch) => behind([installed, '--'], launch) };
      };
    },
  };
}

export const pack = packLearned('pack', withRoot);
export const rootlessPack = packLearned('rootless-pack', withoutRoot, ['strace']);

/** Node and the checkout may lie in a home directory that the workloads' user cannot enter. */
async function withinReach({
  stage,
  checkout,
}: School): Promise<{ node: string; script: string; settings: string }> {
  const home = `${stage.sandbox.memory}/${encodeURIComponent(checkout)}`;
  if (!existsSync(home)) {
    mkdirSync(`${home}/checkout`, { recursive: true });
    writeFileSync(`${home}/node`, '');
    await run(['mount', '--bind', checkout, `${home}/checkout`]);
    await run(['mount', '--bind', process.execPath, `${home}/node`]);
  }
  return { node: `${home}/node`, script: programOf(`${home}/checkout`)[1], settings: `${home}/env` };
}

/** `prefetchd warm` with the model that root learned. Its start is timed, but Node is in memory. */
export const warm: Prefetcher = {
  name: 'warm',
  suits,
  async learn(school) {
    const model = `${await learned(school, withRoot)}/model`;
    const { node, script, settings } = await withinReach(school);
    // The library path is meant for the workload, so Node learns of it only once it has loaded its own.
    function wrap({ env: { LD_LIBRARY_PATH, ...env }, ...rest }: Launch): Launch {
      writeFileSync(settings, LD_LIBRARY_PATH ? `LD_LIBRARY_PATH=${LD_LIBRARY_PATH}\n` : '');
      return behind([node, `--env-file=${settings}`, script, 'warm', '--model', model, '--'], {
        ...rest,
        env,
      });
    }
    return () => ({ wrap });
  },
};
