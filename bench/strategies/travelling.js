import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { PROGRAM, startDaemon } from '../daemon.js';
import { run } from '../system/processes.js';
import { passUnder } from './prefetchd.js';

/** A daemon that has never seen an event, on an image built anew, with nothing but the exported model. */
export const imported = {
  name: 'imported',
  title: 'prefetchd, imported model, new image',
  trainingRuns: 3,
  needsExport: true,
  timeAgainstCold: 0.5,
  prepare: ({ session }) => session.stage('rebuilt'),
  async pass(context) {
    const stage = await context.session.stage('rebuilt');
    await stage.makeCold(context.workloads[0], context.round);
    const daemon = await startDaemon(stage.sandbox);
    await daemon.command('model', 'import', context.models.exported);
    await passUnder(daemon, { ...context, stage });
  },
};

/** `prefetchd warm -- COMMAND` as the workloads' user, with no daemon. The clock includes its start-up. */
export const warmCommand = {
  name: 'warm-command',
  title: 'prefetchd warm',
  trainingRuns: 3,
  needsExport: true,
  timeAgainstCold: 0.5,

  /** Node and the project may lie in a home directory that the workloads' user cannot enter. */
  async prepare({ stage }) {
    const { memory } = stage.sandbox;
    mkdirSync(`${memory}/project`, { recursive: true });
    writeFileSync(`${memory}/node`, '', { flag: 'a' });
    await run(['mount', '--bind', dirname(dirname(PROGRAM)), `${memory}/project`]);
    await run(['mount', '--bind', process.execPath, `${memory}/node`]);
  },

  async pass({ stage, workloads, round, record, models }) {
    const { memory } = stage.sandbox;
    const node = [`${memory}/node`, `--env-file=${memory}/warm.env`];
    const warm = [...node, `${memory}/project/bin/prefetchd.cjs`, 'warm', '--model', models.exported, '--'];
    // The library path is meant for the workload, so Node learns of it only once it has loaded its own.
    function wrap({ argv, env: { LD_LIBRARY_PATH, ...env }, ...rest }) {
      writeFileSync(`${memory}/warm.env`, LD_LIBRARY_PATH ? `LD_LIBRARY_PATH=${LD_LIBRARY_PATH}\n` : '');
      return { ...rest, env, argv: [...warm, ...argv] };
    }
    for (const workload of workloads) {
      await stage.makeCold(workload, round);
      record(workload, await stage.measure(workload, { wrap }));
    }
  },
};
