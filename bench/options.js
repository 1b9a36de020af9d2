import { accessSync, constants } from 'node:fs';
import { resolve } from 'node:path';
import yargs from 'yargs';
import { BadInput } from '../dist/base/failure.js';
import { DEFAULT_RESULTS, readResults } from './report/results.js';
import { SCENARIOS } from './scenarios/index.js';
import { PROFILES } from './storage/slow-disk.js';
import { STRATEGIES } from './strategies/index.js';
import { WORKLOADS } from './workloads/index.js';

const namesOf = (items) => items.map((item) => item.name);

/** npm runs scripts in the project's directory, and records where the user was. */
export function userPath(path) {
  return resolve(process.env.INIT_CWD ?? '.', path);
}

export function commandLine(args, usage) {
  return yargs(args)
    .scriptName('')
    .usage(usage)
    .version(false)
    .strict()
    .fail((message, error) => {
      throw new BadInput(`${message ?? error.message}\nSee --help.`);
    });
}

function readablePath(path) {
  accessSync(userPath(path), constants.R_OK);
  return userPath(path);
}

function positiveInteger(rounds) {
  if (!Number.isInteger(rounds) || rounds < 1) throw new Error('--rounds must be a whole number, 1 or more.');
  return rounds;
}

export function parseOptions(args) {
  const many = (describe, choices) => ({ describe, choices, type: 'string', array: true, requiresArg: true });
  const one = (describe, rest) => ({ describe, type: 'string', requiresArg: true, ...rest });
  const given = commandLine(args, 'sudo npm run bench -- [options]')
    .options({
      scenario: many(
        'What to measure; by default all, or `compare` if the next three narrow it',
        namesOf(SCENARIOS),
      ),
      workload: many('Run only these workloads', namesOf(WORKLOADS)),
      strategy: many('Compare only these with cold and warm', ['warm', ...namesOf(STRATEGIES)]),
      profile: one('The disk on which to compare', { choices: Object.keys(PROFILES) }),
      rounds: one('Rounds for every strategy', { type: 'number', coerce: positiveInteger }),
      trace: one('The trace that `throughput` replays', { coerce: readablePath }),
      json: one('The results file to update; by default build/benchmark.json', { coerce: userPath }),
    })
    .example('--workload scipy --strategy prefetchd --rounds 1', 'A quick look')
    .example('--scenario idle --json docs/benchmark.json', 'Measure one scenario again')
    .parseSync();

  const narrowed = given.workload || given.strategy || given.profile;
  const names = given.scenario ?? (narrowed ? ['compare'] : namesOf(SCENARIOS));
  if ((given.strategy || given.profile) && !names.includes('compare')) {
    throw new BadInput('--strategy and --profile apply to the scenario `compare`. Add --scenario compare.');
  }
  if (given.scenario?.includes('throughput') && !given.trace) {
    throw new BadInput('The scenario `throughput` replays a trace. Name one with --trace FILE.');
  }
  const json = given.json ?? DEFAULT_RESULTS;
  // Better to refuse the file now than after the first round.
  readResults(json);
  return {
    scenarios: SCENARIOS.filter(({ name }) => names.includes(name)),
    workloads: given.workload && WORKLOADS.filter(({ name }) => given.workload.includes(name)),
    strategies: given.strategy?.map((name) => (name === 'warm' ? 'cold' : name)),
    profile: given.profile,
    rounds: given.rounds,
    trace: given.trace,
    json,
  };
}
