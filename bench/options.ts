import { accessSync, constants, existsSync } from 'node:fs';
import { resolve } from 'node:path';
import yargs from 'yargs';
import { BadInput } from '#prefetchd/base/failure.js';
import { DEFAULT_RESULTS, readResults } from './report/results.js';
import { SCENARIOS } from './scenarios/index.js';
import { repeat } from './scenarios/repeated.js';
import type { Scenario } from './scenarios/scenario.js';
import { throughput } from './scenarios/throughput.js';

export interface Options {
  scenarios: Scenario[];
  /** No option chose among the scenarios. */
  everything?: boolean;
  /** These three leave out some of a scenario's runs. */
  workloads?: string[];
  strategies?: string[];
  profile?: string;
  rounds?: number;
  /** Another checkout, to measure beside this one. */
  against?: string;
  trace?: string;
}

const namesOf = (items: { name: string }[]) => [...new Set(items.map((item) => item.name))];

/** npm runs scripts in the project's directory, and records where the user was. */
export function userPath(path: string): string {
  return resolve(process.env.INIT_CWD ?? '.', path);
}

export function commandLine(args: string[], usage: string) {
  return yargs(args)
    .scriptName('')
    .usage(usage)
    .version(false)
    .strict()
    .fail((message, error) => {
      throw new BadInput(`${message ?? error.message}\nSee --help.`);
    });
}

function readablePath(path: string): string {
  accessSync(userPath(path), constants.R_OK);
  return userPath(path);
}

function builtCheckout(path: string): string {
  if (!existsSync(`${userPath(path)}/dist/.built`))
    throw new Error(`${path} is not a built checkout of prefetchd. Run "npm ci" there.`);
  return userPath(path);
}

function positiveInteger(rounds: number): number {
  if (!Number.isInteger(rounds) || rounds < 1) throw new Error('--rounds must be a whole number, 1 or more.');
  return rounds;
}

export function parseOptions(args: string[]): Options & { json: string; prepare: boolean } {
  const series = SCENARIOS.flatMap((scenario) => scenario.series ?? []);
  const one = { type: 'string', requiresArg: true } as const;
  const many = { ...one, array: true } as const;
  const given = commandLine(args, 'sudo npm run bench -- [options]')
    .options({
      scenario: {
        ...many,
        describe: 'What to measure; by default all, or `repeat` if the next three narrow it',
        choices: namesOf(SCENARIOS),
      },
      workload: {
        ...many,
        describe: 'Of their workloads, run only these',
        choices: namesOf(series.flatMap((each) => each.workloads)),
      },
      strategy: {
        ...many,
        describe: 'Of their strategies, run only these',
        choices: namesOf(series.map((each) => each.strategy)),
      },
      profile: { ...one, describe: 'Of their disks, use only this', choices: ['cloud', 'lazy', 'serial'] },
      rounds: { ...one, type: 'number', describe: 'Rounds for every strategy', coerce: positiveInteger },
      against: { ...one, describe: "Measure this built checkout's daemon too", coerce: builtCheckout },
      trace: { ...one, describe: 'The trace that `throughput` replays', coerce: readablePath },
      json: {
        ...one,
        describe: 'The results file to update; by default build/benchmark.json',
        coerce: userPath,
      },
      prepare: { type: 'boolean', default: false, describe: 'Only install the tools and build the disks' },
    })
    .example('--scenario pack --workload eslint --rounds 1', 'A quick look')
    .example('--scenario idle --json docs/benchmark.json', 'Measure one scenario again')
    .parseSync();

  if (given.scenario?.includes(throughput.name) && !given.trace) {
    throw new BadInput('The scenario `throughput` replays a trace. Name one with --trace FILE.');
  }
  const names =
    given.scenario ?? (given.workload || given.strategy || given.profile ? [repeat.name] : undefined);
  const json = given.json ?? DEFAULT_RESULTS;
  // Better to refuse the file now than after the first round.
  readResults(json);
  return {
    ...given,
    scenarios: SCENARIOS.filter((each) => names?.includes(each.name) ?? (each !== throughput || given.trace)),
    everything: !names,
    workloads: given.workload,
    strategies: given.strategy,
    json,
  };
}
