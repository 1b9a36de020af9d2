import type { StreamEvent } from '../../base/events.js';
import { BadInput } from '../../base/failure.js';
import { formatCount, formatCounted, formatSize } from '../../base/units.js';
import type { Outcome, TraceEvent } from '../../trace/format.js';
import { isReference, openTrace, type Trace, traceWarnings } from '../../trace/trace.js';
import { realPath } from '../process/launch.js';
import { Completion, MAX_MAPPED_BYTES } from './completion.js';
import { countImages } from './container.js';
import type { LeftOut } from './left-out.js';
import { LocalFiles } from './local-files.js';
import { MAX_EVENTS, type Observation } from './observation.js';
import { look } from './sift.js';
import { checkExit, noModel } from './success.js';
import { treesOf } from './trees.js';

const NO_ENDING_NOTE =
  'The log does not show how the command ended, so it is taken to have succeeded. ' +
  '"strace -f -y" with no -qq shows that.';

type Reading = Pick<Observation, 'method' | 'notes'> & { events: StreamEvent[] };

/**
 * All but the command's shutdown. Joins the reads that follow on from each other, since a program may make one for
 * each line of a file.
 */
async function collect(trace: Trace): Promise<TraceEvent[]> {
  const events: TraceEvent[] = [];
  for await (const batch of trace)
    for (const event of batch) {
      if (event.isShutdown) continue;
      const last = events.at(-1);
      if (event.kind === 'touch' && last?.kind === 'touch' && !event.mapped && !last.mapped) {
        const skipped = event.firstPage - last.firstPage;
        if (event.path === last.path && event.pid === last.pid && skipped >= 0 && skipped <= last.pages) {
          last.pages = Math.max(last.pages, skipped + event.pages);
          continue;
        }
      }
      if (events.push(event) > MAX_EVENTS)
        throw new BadInput(
          `${trace.summary.name} has more than ${formatCount(MAX_EVENTS)} events. Trace only the start of the command.`,
        );
    }
  return events;
}

/** Throws a Failure unless the log is of a whole run that succeeded, as far as it tells. Gives the notes on it. */
function checkOutcome({ exit, wasStopped, lacksChildren }: Outcome): string[] {
  if (exit)
    checkExit(exit, wasStopped, 'Trace a run that succeeds, or stop a server with Ctrl-C or timeout.');
  if (lacksChildren)
    throw noModel(
      'The command started processes or threads that the log does not follow.',
      'Trace it with "strace -f -y -o LOG COMMAND". For a log of -ff, name the directory of its files.',
    );
  return exit || wasStopped ? [] : [NO_ENDING_NOTE];
}

function readRecording(events: StreamEvent[]): Reading {
  // A recording of one command is one tree.
  if (countImages(events) > 1 && treesOf(events).length > 1)
    throw noModel(
      'The recording has containers of several images, and does not tell which is meant.',
      'Record only one, with --uid or --cgroup.',
    );
  if (events.some((event) => event.kind === 'exec' && event.touches))
    return { events, method: 'the touches in the recording', notes: [] };
  const note = 'The recording does not show the pages that were cached. Record the one command, after --.';
  return { events, method: 'the misses in the recording', notes: [note] };
}

function readLog(events: TraceEvent[], leftOut: LeftOut): Reading {
  const start = events.find((event) => event.isStart);
  const touches = events.filter(({ kind }) => kind === 'touch');
  const showsPages = touches.some(({ mapped }) => mapped) && touches.some(({ mapped }) => !mapped);
  const files = new LocalFiles(start?.kind === 'lookup' ? start.path : (realPath('.') ?? '/'));
  const completion = new Completion(files, showsPages, leftOut);
  for (const event of events) completion.take(event);
  files.close();
  const notes = [];
  if (!showsPages)
    notes.push('The trace lacks the calls that read and map. "strace -f -y" with no -e shows them.');
  if (completion.guessed.size > 0)
    notes.push(
      `A trace cannot show which mapped pages are used. Of ${formatCounted(completion.guessed.size, 'large file')}, ` +
        `programs and libraries are taken whole, and other mappings up to ${formatSize(MAX_MAPPED_BYTES)}.`,
    );
  const method = showsPages ? 'the reads and mappings in the log' : "the files' headers and sizes";
  return { events: completion.events, method, notes };
}

/** A few missing files were temporary. If most are missing, the trace was made somewhere else. */
function isFromElsewhere(events: StreamEvent[]): boolean {
  const paths = [...new Set(events.filter(isReference).map(({ path }) => path))];
  return paths.filter((path) => look(path) === 'gone').length > paths.length / 2;
}

/** Takes a trace in any format as one run of one command. */
export async function observeTrace(source: string, leftOut: LeftOut): Promise<Observation> {
  const trace = await openTrace(source, { detailed: true });
  const all = await collect(trace);
  const { outcome } = trace.summary;
  const doubts = outcome ? checkOutcome(outcome) : [];
  const { events, method, notes } =
    trace.summary.format === 'record' ? readRecording(all) : readLog(all, leftOut);
  const isForeign = isFromElsewhere(events);
  if (isForeign)
    notes.push("Most of the trace's files are not on this machine. They are kept as it names them.");
  return {
    runs: [{ events }],
    method,
    lostEvents: events.reduce((sum, event) => sum + (event.kind === 'lost' ? event.count : 0), 0),
    notes: [...traceWarnings(trace.summary), ...notes, ...doubts],
    isForeign,
  };
}
