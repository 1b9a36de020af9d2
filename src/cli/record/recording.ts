import { isTraced } from '../../base/events.js';
import { once } from 'node:events';
import { MountTable } from '../../linux/mounts/mount-table.js';
import { Probe, type ProbeStats, type Scope } from '../../linux/probe/probe.js';
import { Failure } from '../../base/failure.js';
import { printable } from '../../base/path.js';
import { formatCount, formatCounted } from '../../base/units.js';
import { TraceWriter } from '../../trace/writer.js';
import { dieOf, inheritedDescriptors, startChild } from '../process/child.js';
import { whyNotRunnable } from '../process/invocation.js';
import { exitUnstarted, warn } from '../warm/fast-path.js';

const ENDING_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'];

export interface RecordOptions extends Pick<Scope, 'uids' | 'cgroup'> {
  output: string;
  /** Empty to record until a signal. */
  command: string[];
  /** Whether touches and lookups that met the cache are recorded too. */
  isDetailed: boolean;
}

/** An exit status, or the signal that the command died of. */
type Ending = number | NodeJS.Signals;

async function runCommand(probe: Probe, command: string[], descriptors: number[]): Promise<Ending> {
  try {
    const child = probe.launch(() => startChild(command, process.env, descriptors));
    const [code, signal] = (await once(child, 'exit')) as [number, NodeJS.Signals | null];
    return signal ?? code;
  } catch (error) {
    await probe.stop();
    return exitUnstarted(command[0], error);
  }
}

function untilSignalled(writer: TraceWriter): Promise<Ending> {
  return new Promise((resolve) => {
    // The handlers stay, so that a second Ctrl-C cannot cut the file short.
    for (const signal of ENDING_SIGNALS) process.on(signal, () => resolve(0));
    void writer.failed.then(() => resolve(0));
    warn('Recording. Press Ctrl-C to stop.');
  });
}

function summarize({ seen, lost, skipped }: ProbeStats, dropped: number, output: string): string {
  const gaps = Object.entries({ lost: lost + dropped, ...skipped }).filter(([, count]) => count > 0);
  return [
    `Recorded ${formatCounted(seen - dropped, 'event')} in ${output === '-' ? 'standard output' : printable(output)}.`,
    ...(gaps.length > 0
      ? [`Left out: ${gaps.map(([why, n]) => `${formatCount(n)} ${why}`).join(', ')}.`]
      : []),
  ].join(' ');
}

/** Returns the status to exit with, unless it dies as the command did. */
export async function recordTrace({
  output,
  command,
  uids,
  cgroup,
  isDetailed,
}: RecordOptions): Promise<number> {
  const descriptors = inheritedDescriptors();
  const launchedOnly = command.length > 0;
  const refusal = launchedOnly && whyNotRunnable(command[0]);
  if (refusal) exitUnstarted(command[0], Object.assign(new Error(), refusal));
  const volumes = new MountTable();
  let writer: TraceWriter | undefined;
  const probe = new Probe({
    uids,
    cgroup,
    launchedOnly,
    repeats: true,
    detail: isDetailed ? 'all' : undefined,
    volumes,
    onEvents(events) {
      for (const event of events)
        if (writer && isTraced(event)) writer.write(event);
        else probe.stats.seen--;
    },
    onWarning: warn,
  });
  let ending: Ending;
  try {
    // First, so that a probe that cannot start leaves an older trace of that name alone.
    await probe.start();
    writer = await TraceWriter.create(output);
    ending = await (launchedOnly ? runCommand(probe, command, descriptors) : untilSignalled(writer));
    await probe.flush();
  } finally {
    await probe.stop();
    volumes.close();
  }
  await writer.close();
  warn(summarize(probe.stats, writer.dropped, output));
  // A new bpftrace does not know which processes descend from the command.
  if (launchedOnly && (probe.stats.restarts > 0 || probe.state !== 'running'))
    throw new Failure('bpftrace ended before the command did, so the trace is cut short. Record it again.');
  return typeof ending === 'number' ? ending : dieOf(ending);
}
