import { chmodSync } from 'node:fs';
import { Daemon, newState, prefetchd } from '../daemon.js';
import {
  type Learner,
  type Measured,
  OTHER_CHECKOUT,
  type Pass,
  type Strategy,
  type Trial,
} from './strategy.js';

function passUnder(daemon: Daemon, { stage, setting, round }: Trial, common: Partial<Measured> = {}): Pass {
  return {
    async measure(workload) {
      const before = await daemon.settledStatus();
      const measured = await stage.measure(workload, round, setting.profile);
      const after = await daemon.settledStatus();
      // A file may be read in one run and settled in the next, so no count can be derived from the others.
      const [files, used, late, wasted, savedMs] = (
        ['files', 'used', 'late', 'wasted', 'savedMs'] as const
      ).map((counter) => Math.round(after.prefetch[counter] - before.prefetch[counter]));
      const lostEvents = after.events.lost - before.events.lost;
      return { ...measured, files, used, late, wasted, savedMs, lostEvents, ...common };
    },
    end: () => daemon.stop(),
  };
}

/** Every round starts a daemon on a copy of the trained state, so no round learns from another. */
function restarted(name: string, learner: Learner): Strategy {
  return {
    name,
    learner,
    async begin(trial) {
      const { session, setting } = trial;
      const state = newState(session.sandbox, await session.trained(setting, learner));
      return passUnder(await Daemon.start(session.sandbox, { ...learner, state }), trial);
    },
  };
}

function inEitherCheckout(name: string, learner: Learner): Strategy {
  return {
    ...restarted(name, learner),
    inCheckout: (checkout) => restarted(name + OTHER_CHECKOUT, { ...learner, checkout }),
  };
}

export const DEFAULT_LEARNER: Learner = {};

export const byDefault = inEitherCheckout('prefetchd', DEFAULT_LEARNER);
export const taughtCached = inEitherCheckout('taught-cached', { fromCachedRuns: true });
export const routesAlone = restarted('routes-alone', { predictor: 'none:routes=true' });
export const epcmAlone = restarted('epcm-alone', { predictor: 'epcm:routes=false' });

/** The trained model of DEFAULT_LEARNER as a file that anyone may read. */
export async function exportedModel({ session, setting }: Trial): Promise<string> {
  const state = await session.trained(setting, DEFAULT_LEARNER);
  return session.once(`export ${state}`, async () => {
    const model = `${state}.model`;
    await prefetchd('model', 'export', model, '--state-dir', newState(session.sandbox, state));
    chmodSync(model, 0o644);
    return model;
  });
}

/** A daemon that has never seen an event, with nothing but the exported model. */
export const imported: Strategy = {
  name: 'imported',
  learner: DEFAULT_LEARNER,
  async begin(trial) {
    const model = await exportedModel(trial);
    await trial.stage.storage.empty(trial.setting.profile);
    const daemon = await Daemon.start(trial.session.sandbox);
    const startMs = performance.now();
    await prefetchd('model', 'import', model, '--socket', daemon.client.socket);
    return passUnder(daemon, trial, { importMs: Math.round(performance.now() - startMs) });
  },
};
