import { lstatSync, type Stats } from 'node:fs';
import { type ExecEvent, type OpenEvent, SMALL_FILE_BYTES, type StreamEvent } from '../../base/events.js';
import { codeOf } from '../../base/failure.js';
import { type BytePath, pathToBuffer } from '../../base/path.js';
import type { Filter } from '../../config/config.js';
import { isModelPath } from '../../store/read-model.js';
import { isReference } from '../../trace/format.js';
import type { LeftOut, Reason } from './left-out.js';
import type { Observation, Run } from './observation.js';

/** A file's times come from a clock that lags by up to one tick of the kernel. */
const TICK_MS = 10;

/** Undefined if it cannot be told. */
export function look(path: BytePath): Stats | 'gone' | undefined {
  try {
    return path.startsWith('/') ? lstatSync(pathToBuffer(path)) : undefined;
  } catch (error) {
    return codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR' ? 'gone' : undefined;
  }
}

/** Whether the run made what it then read. A database that it read first and changed later is no such file. */
function wasWrittenFirst(stats: Stats, startMs: number, openedMs: number): boolean {
  const toWallMs = Date.now() - performance.now();
  const isBetween = (wallMs: number, marginMs: number) =>
    wallMs >= startMs + toWallMs - TICK_MS && wallMs <= openedMs + toWallMs + marginMs;
  if (isBetween(stats.birthtimeMs, 2)) return true;
  // Where the order is in doubt, a large file is too much to lose.
  return stats.isFile() && isBetween(stats.mtimeMs, stats.size > SMALL_FILE_BYTES ? -TICK_MS : 2);
}

interface Verdict {
  reason?: Reason;
  sizeBytes?: number;
}

/** Decides on each file at its first open in a run. `written` holds those that a later run made, and gains this one's. */
function judge({ events, startMs }: Run, written: Set<BytePath>): Map<BytePath, Verdict> {
  const verdictOn = ({ path, timeMs }: OpenEvent | ExecEvent): Verdict => {
    const stats = look(path);
    if (stats === 'gone') return { reason: 'deleted' };
    if (!stats || startMs === undefined) return {};
    if (wasWrittenFirst(stats, startMs, timeMs)) written.add(path);
    // A later start finds the file as the last run left it.
    return written.has(path) ? { reason: 'written' } : { sizeBytes: stats.size };
  };
  const verdicts = new Map<BytePath, Verdict>();
  for (const event of events)
    if (isReference(event) && !verdicts.has(event.path)) verdicts.set(event.path, verdictOn(event));
  return verdicts;
}

function siftRun(
  events: StreamEvent[],
  verdicts: Map<BytePath, Verdict> | undefined,
  filter: Filter,
  leftOut: LeftOut,
): StreamEvent[] {
  const programs = new Map<number, BytePath>();
  return events.flatMap((event): StreamEvent[] => {
    if (!('pid' in event)) return [];
    if (event.kind === 'exec') programs.set(event.pid, event.path);
    const program = programs.get(event.pid) ?? '';
    if (event.kind === 'fork') programs.set(event.child, program);
    if (!('path' in event)) return [event];
    const { timeMs, pid, path } = event;
    const verdict = verdicts?.get(path);
    const isAllowed = filter.allowsProgram(program) && filter.allowsPath(path);
    const reason = !isModelPath(path) ? 'unnamed' : isAllowed ? verdict?.reason : 'excluded';
    if (!isReference(event)) return reason ? [] : [event];
    if (reason) {
      leftOut.add(path, reason);
      return [];
    }
    if (event.kind === 'open' && event.direct) {
      leftOut.add(path, 'direct');
      return [{ kind: 'lookup', timeMs, pid, path }];
    }
    return [{ ...event, sizeBytes: verdict?.sizeBytes ?? event.sizeBytes }];
  });
}

/** The events of each run, less those of files that are no use to a later start or may not be learned. */
export function sift({ runs, isForeign }: Observation, filter: Filter, leftOut: LeftOut): StreamEvent[][] {
  // A file's times tell only of the last run that wrote it, so the runs are judged from the last.
  const written = new Set<BytePath>();
  const verdicts = isForeign ? [] : runs.toReversed().map((run) => judge(run, written));
  return runs.map(({ events }) => siftRun(events, verdicts.pop(), filter, leftOut));
}
