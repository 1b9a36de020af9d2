import type { CommandModule } from 'yargs';
import { BadInput } from '../base/failure.js';
import { traceArgument } from './trace-argument.js';

const MAX_LENGTH = 20;

interface Arguments {
  trace: string;
  filter?: string[];
  streams: 'global' | 'process';
  'max-length': number;
  json?: boolean;
  csv?: boolean;
}

export const entropy: CommandModule<object, Arguments> = {
  command: 'entropy <trace>',
  describe: 'Measure how predictable the order of opens in a trace is',
  builder: (yargs) =>
    traceArgument(yargs)
      .option('filter', {
        type: 'string',
        alias: 'client-cache',
        array: true,
        nargs: 1,
        describe: 'Also measure the misses of an LRU cache of this size (500files, 64M); may be repeated',
      })
      .option('streams', {
        choices: ['global', 'process'] as const,
        default: 'global' as const,
        describe: 'Take successors from the whole trace, or from the same process',
      })
      .option('max-length', {
        type: 'number',
        default: MAX_LENGTH,
        describe: 'The longest successor sequence',
      })
      .option('json', { type: 'boolean', conflicts: 'csv', describe: 'Print JSON' })
      .option('csv', { type: 'boolean', describe: 'Print CSV' })
      .example('$0 entropy build.trace.gz --streams process', 'How predictable each process is')
      .example(
        '$0 entropy opens.csv --filter 50files --filter 500files',
        'What a server sees behind client caches',
      ),
  async handler({ trace: source, filter = [], streams, maxLength, json, csv }) {
    if (!Number.isInteger(maxLength) || maxLength < 1 || maxLength > MAX_LENGTH) {
      throw new BadInput(`--max-length takes a whole number from 1 to ${MAX_LENGTH}.`);
    }
    const { parseCacheSize } = await import('../sim/caches/cache.js');
    const { measureEntropy } = await import('../sim/entropy/entropy.js');
    const { entropyCsv, entropyTable } = await import('../sim/entropy/entropy-report.js');
    const { openTrace, traceWarnings } = await import('../trace/trace.js');
    const filters = filter.map(parseCacheSize);
    const trace = await openTrace(source);
    const report = await measureEntropy(trace, { streams, filters, maxLength });
    for (const warning of traceWarnings(trace.summary)) process.stderr.write(`prefetchd: ${warning}\n`);
    if (json) process.stdout.write(`${JSON.stringify(report, null, 2)}\n`);
    else process.stdout.write(csv ? entropyCsv(report) : entropyTable(report));
  },
};
