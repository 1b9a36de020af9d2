import type { StreamEvent } from '../../base/events.js';
import { printable } from '../../base/path.js';
import { formatCounted } from '../../base/units.js';
import { MountTable } from '../../linux/mounts/mount-table.js';
import { Probe } from '../../linux/probe/probe.js';
import { exactly, inheritedDescriptors } from '../process/child.js';
import { type Account, accountOf, invocationOf } from '../process/invocation.js';
import { warn } from '../warm/fast-path.js';
import { withoutBystanders } from './bystanders.js';
import { CommandRun, type RunOptions } from './command-run.js';
import { leavesContainer } from './container.js';
import { asksEngine, EngineFacts, runningEngines } from './engines.js';
import type { LeftOut } from './left-out.js';
import { MAX_EVENTS, type Observation } from './observation.js';
import { checkExit, noModel } from './success.js';

const ENDING_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'];
const SIGNAL_LAG_MS = 500;
const STILL_RUNNING = 'The container has outlasted the command. Stop it through its engine.';

export interface LiveOptions extends RunOptions {
  command: string[];
  runs: number;
  user: string | undefined;
}

/** Leaves out our own wrappers before the command, and its shutdown once it was told to stop. */
function commandsOwn(events: StreamEvent[], wrappers: number, stopMs = Infinity): StreamEvent[] {
  let execs = 0;
  // The exec of a binary on tmpfs is not seen. Then nothing tells where the command begins.
  const skipped = events.filter(({ kind }) => kind === 'exec').length > wrappers ? wrappers : 0;
  return events.filter(({ kind, timeMs }) => {
    if (kind === 'exec') execs++;
    if (skipped > 0 && execs <= skipped) return false;
    // The probe holds a run of pages back until it ends, so that may be dated after the stop.
    return timeMs <= stopMs || kind === 'touch' || kind === 'miss';
  });
}

function checkSucceeded(
  { exit, stopped }: CommandRun,
  { until }: RunOptions,
  account: Account | undefined,
): void {
  if (!exit) return;
  if (exit.code === 0 && until && !stopped)
    throw noModel('The command ended before any line matched --until.');
  // Ctrl-C reaches the command too, which may be gone just before we hear of it.
  const wasStopped = stopped?.cause === 'signal' && stopped.timeMs - exit.timeMs < SIGNAL_LAG_MS;
  const isRoot = !account || account.uid === '0';
  checkExit(
    exit,
    wasStopped,
    isRoot ? '' : `It ran as ${printable(account.name)}; if it needs root, add --user root.`,
  );
}

function notesOn(run: CommandRun, { until }: RunOptions): string[] {
  const notes = [];
  if (until && !run.matched)
    notes.push('No line matched --until. A program may hold its output back while that is a pipe.');
  if (run.leftBehind > 0 && !run.stopped)
    notes.push(
      'The command left processes running, which were stopped. To learn them too, add --for or --until.',
    );
  if (run.wasKilled) notes.push('A process did not end at SIGTERM, and was killed.');
  return notes;
}

/** Runs the command under a probe of its own, which sees only it and new containers. Throws a Failure if a run fails. */
export async function watchCommand(options: LiveOptions, leftOut: LeftOut): Promise<Observation> {
  const descriptors = inheritedDescriptors();
  const account = options.user === undefined ? undefined : accountOf(options.user);
  const invocation = invocationOf(options.command, account, exactly(options.command, process.env));
  const runs: Observation['runs'] = [];
  const notes = new Set<string>();
  let events: StreamEvent[] = [];
  let seen = 0;
  const volumes = new MountTable();
  const engines = runningEngines();
  const facts = new EngineFacts(engines);
  const probe = new Probe({
    launchedOnly: true,
    launchers: engines,
    detail: 'all',
    volumes,
    onEvents(batch) {
      for (const event of batch) {
        if (++seen > MAX_EVENTS) continue;
        events.push(event);
        facts.note(event);
      }
    },
    onWarning: warn,
  });
  let run: CommandRun | undefined;
  let interrupted = false;
  // The handlers stay, so that another Ctrl-C cannot cut the model short.
  for (const signal of ENDING_SIGNALS)
    process.on(signal, () => {
      // `timeout` sends its signal twice. Only a second Ctrl-C means hurry.
      if (interrupted && signal !== 'SIGINT') return;
      interrupted = true;
      if (run) run.stop('signal');
      else void probe.stop();
    });
  try {
    await probe.start();
    if (interrupted) throw noModel('Stopped before the command ran.');
    while (runs.length < options.runs && !interrupted) {
      events = [];
      run = new CommandRun(invocation, Number(account?.uid ?? 0), descriptors, options);
      const startMs = performance.now();
      const pid = await run.run((start) => probe.launch(start));
      await probe.flush();
      checkSucceeded(run, options, account);
      // A new bpftrace does not know which processes descend from the command.
      if (probe.stats.restarts > 0 || probe.state !== 'running')
        throw noModel('bpftrace ended before the command did.', 'Try "prefetchd doctor".');
      if (engines.length > 0) events = withoutBystanders(events, pid, facts);
      if (asksEngine(events) && leavesContainer(events)) notes.add(STILL_RUNNING);
      runs.push({ startMs, events: commandsOwn(events, invocation.wrappers, run.stopped?.timeMs) });
      for (const note of notesOn(run, options)) notes.add(note);
    }
  } finally {
    await probe.stop();
    volumes.close();
  }
  if (runs.length < options.runs)
    notes.add(`Stopped after ${formatCounted(runs.length, 'run')} of ${options.runs}.`);
  for (const count of Object.values(probe.stats.skipped)) leftOut.unnamed += count;
  const lostEvents = probe.stats.lost + Math.max(0, seen - MAX_EVENTS);
  return { runs, method: probe.touchMethod, lostEvents, notes: [...notes] };
}
