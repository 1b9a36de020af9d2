import { setTimeout as sleep } from 'node:timers/promises';
import { BEFORE_WARM_RUNS_MS, Daemon, type DaemonOptions, newState } from '../daemon.js';
import { run } from '../system/processes.js';
import { programOf } from '../system/project.js';
import { keyOf, type Prefetcher, type School } from './prefetcher.js';

function start({ stage, checkout }: School, options: DaemonOptions): Promise<Daemon> {
  const command = [...programOf(checkout), 'run'];
  return Daemon.start(stage.sandbox, stage.disk.within?.(command) ?? command, options);
}

/** The state directory of a daemon that has watched the lessons, and prefetched as it would for a user. */
function taught(school: School): Promise<string> {
  const { stage, lessons, checkout, once } = school;
  const key = ['daemon', checkout, ...lessons.map((lesson) => [keyOf(lesson), lesson.cached])];
  return once(key, async (state) => {
    if (lessons.length === 0) return;
    await stage.emptyAndHurry();
    for (const lesson of lessons.filter(({ cached }) => cached)) await stage.time(lesson);
    const daemon = await start(school, { state });
    for (const lesson of lessons) {
      await stage.arranged(lesson, async () => {
        if (!lesson.cached) await stage.makeCold();
        await stage.time(lesson);
        await stage.disk.settle();
        await daemon.settledStatus();
      });
    }
    await daemon.stop();
  });
}

/** Each timed run has a daemon that has just started on a copy of that state, as after a reboot. */
function restarted(name: string, begin: (school: School, state: string) => Promise<Daemon>): Prefetcher {
  return {
    name,
    async learn(school) {
      const state = await taught(school);
      return async () => {
        const daemon = await begin(school, newState(school.stage.sandbox, state));
        if (school.row.condition.isWarm) await sleep(BEFORE_WARM_RUNS_MS);
        return { daemon };
      };
    },
  };
}

export const daemon = restarted('daemon', (school, state) => start(school, { state }));

/** Another node's daemon, which has only the exported model. */
export const imported = restarted('imported', async (school, state) => {
  const [model, own] = [`${state}.model`, newState(school.stage.sandbox)];
  await run([...programOf(school.checkout), 'model', 'export', model, '--state-dir', state]);
  await run([...programOf(school.checkout), 'model', 'import', model, '--state-dir', own]);
  return start(school, { state: own });
});

export const paused = restarted('paused', async (school, state) => {
  const started = await start(school, { state });
  await started.client.pause();
  return started;
});

/** It watches another user. */
export const elsewhere = restarted('elsewhere', (school, state) =>
  start(school, { state, uid: school.stage.sandbox.uid + 10_000_000 }),
);
