import { accessSync, constants, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import progress from 'cli-progress';
import { printJson } from '../client-options.js';
import type { SimulateArguments } from './options.js';
import { keepHeapSmall } from '../../linux/system/runtime.js';
import { BadInput, codeOf, Failure, messageOf } from '../../base/failure.js';
import { printable } from '../../base/path.js';
import { formatCount } from '../../base/units.js';
import { openTrace, type Trace, traceWarnings } from '../../trace/trace.js';
import { settingsOf } from './arguments.js';
import { renderCsv } from '../../sim/csv.js';
import { renderReport } from '../../sim/html-report.js';
import type { Simulation } from '../../sim/results.js';
import type { Settings } from '../../sim/settings.js';
import { simulate } from '../../sim/simulator.js';
import { renderTable } from '../../sim/results-table.js';

function cannotWrite(report: string, error: unknown): string {
  return `Cannot write the report to "${printable(report)}" (${codeOf(error) ?? messageOf(error)}). Choose another file.`;
}

/** Finds out now what would otherwise show only after the whole simulation. */
function checkReportPath(report: string, trace: string): void {
  try {
    const target = statSync(report, { throwIfNoEntry: false });
    const source = statSync(trace === '-' ? '/dev/stdin' : trace, { throwIfNoEntry: false });
    if (report === '' || target?.isDirectory()) throw new Error('not the name of a file');
    if (target?.isFile() && target.dev === source?.dev && target.ino === source.ino)
      throw new Error('it is the trace');
    accessSync(target ? report : dirname(report), constants.W_OK);
  } catch (error) {
    throw new BadInput(cannotWrite(report, error));
  }
}

async function simulateWithProgress(trace: Trace, settings: Settings): Promise<Simulation> {
  if (!process.stderr.isTTY || process.env.TERM === 'dumb') return simulate(trace, settings);
  const { summary } = trace;
  const bar = new progress.SingleBar({
    format: `${summary.totalBytes ? '{bar} {percentage}%  ' : ''}{references} references`,
    barsize: 30,
    clearOnComplete: true,
    // Otherwise the library turns off the terminal's wrapping, and Ctrl-C would leave it so.
    linewrap: true,
  });
  bar.start(summary.totalBytes || 1, 0, { references: 0 });
  try {
    return await simulate(trace, settings, () =>
      bar.update(summary.bytesRead, { references: formatCount(summary.references) }),
    );
  } finally {
    bar.stop();
  }
}

export async function runSimulate(argv: SimulateArguments): Promise<void> {
  keepHeapSmall();
  const { report } = argv;
  const settings = settingsOf(argv);
  if (report !== undefined) checkReportPath(report, argv.trace);
  const trace = await openTrace(argv.trace);
  const simulation = await simulateWithProgress(trace, settings);
  for (const warning of traceWarnings(trace.summary)) process.stderr.write(`prefetchd: ${warning}\n`);
  try {
    if (report !== undefined) writeFileSync(report, renderReport(simulation));
  } catch (error) {
    throw new Failure(cannotWrite(report ?? '', error));
  } finally {
    if (argv.json) printJson(simulation);
    else process.stdout.write(argv.csv ? renderCsv(simulation) : renderTable(simulation));
  }
}
