import type { ArgumentsCamelCase, Argv } from 'yargs';
import { POLICIES } from '../../sim/settings.js';
import { traceArgument } from '../trace-argument.js';

const value = { type: 'string', nargs: 1 } as const;
const values = { ...value, array: true } as const;

export function options(yargs: Argv) {
  return traceArgument(yargs)
    .options({
      predictor: {
        ...values,
        describe: 'name or name:key=value,...; may be repeated',
        defaultDescription: 'all',
      },
      cache: {
        ...values,
        describe: 'Bytes (64M) or files (500files); may be repeated',
        defaultDescription: '16M, or 500files without sizes',
      },
      policy: {
        ...values,
        choices: POLICIES,
        describe: 'How the cache evicts; may be repeated',
        defaultDescription: 'lru',
      },
      streams: {
        choices: ['process', 'global'] as const,
        default: 'process' as const,
        describe: 'A context for each process, or one for the whole trace',
      },
      'client-cache': {
        ...value,
        describe: 'Simulate a server that sees only the misses of this LRU cache',
      },
      disk: {
        choices: ['cloud', 'serial', 'instant'] as const,
        default: 'cloud' as const,
        describe: '2 ms, 250M a second and 32 channels; 4 ms, 100M and 1; or no time at all',
      },
      latency: { ...value, describe: "The disk's latency, such as 8ms" },
      bandwidth: { ...value, describe: "The disk's bytes a second, such as 100M" },
      channels: { ...value, describe: 'Requests that the disk serves at once' },
      gap: { ...value, describe: "Time between references, in place of the trace's own, such as 1ms" },
      'first-touch': {
        type: 'boolean',
        describe: "Learn only a process's first open of each file, as the daemon does",
      },
      exclude: { ...values, describe: 'Leave out this path and all below it; may be repeated' },
      'max-files': {
        ...value,
        describe: 'The most files that a model keeps',
        defaultDescription: "the daemon's",
      },
      json: { type: 'boolean', conflicts: 'csv', describe: 'Print JSON' },
      csv: { type: 'boolean', describe: 'Print CSV' },
      report: { ...value, describe: 'Also write an HTML report to this file' },
    })
    .example('$0 simulate work.trace --report work.html', 'Compare all predictors')
    .example(
      '$0 simulate build.strace --predictor pcm --predictor fmoc:order=3 --cache 50files --json',
      'Compare two',
    );
}

export type Options = ReturnType<typeof options> extends Argv<infer T> ? T : never;
export type SimulateArguments = ArgumentsCamelCase<Options>;
