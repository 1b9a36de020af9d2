import { lstatSync, type Stats } from 'node:fs';
import { type ExecEvent, type OpenEvent, SMALL_FILE_BYTES, type StreamEvent } from '../../base/events.js';
import { codeOf } from '../../base/failure.js';
import { type BytePath, pathToBuffer } from '../../base/path.js';
import type { Filter } from '../../config/config.js';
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

/** Decides on each file at its first open in one run. */
class Sieve {
  private readonly verdicts = new Map<BytePath, { reason?: Reason; sizeBytes?: number }>();
  private readonly programs = new Map<number, BytePath>();

  constructor(
    private readonly run: Run,
    private readonly isForeign: boolean,
    private readonly filter: Filter,
    private readonly leftOut: LeftOut,
  ) {
    for (const event of run.events)
      if (isReference(event) && !this.verdicts.has(event.path))
        this.verdicts.set(event.path, this.judge(event));
  }

  pass(event: StreamEvent): StreamEvent[] {
    if (event.kind === 'lost' || event.kind === 'evict') return [];
    if (event.kind === 'exec') this.programs.set(event.pid, event.path);
    const program = this.programs.get(event.pid) ?? '';
    if (event.kind === 'fork') this.programs.set(event.child, program);
    if (!('path' in event)) return [event];
    const { timeMs, pid, path } = event;
    const verdict = this.verdicts.get(path);
    const isAllowed = this.filter.allowsProgram(program) && this.filter.allowsPath(path);
    const reason = isAllowed ? verdict?.reason : 'excluded';
    if (!isReference(event)) return reason ? [] : [event];
    if (reason) {
      this.leftOut.add(path, reason);
      return [];
    }
    if (event.kind === 'open' && event.direct) {
      this.leftOut.add(path, 'direct');
      return [{ kind: 'lookup', timeMs, pid, path }];
    }
    return [{ ...event, sizeBytes: verdict?.sizeBytes ?? event.sizeBytes }];
  }

  private judge({ path, timeMs }: OpenEvent | ExecEvent): { reason?: Reason; sizeBytes?: number } {
    const stats = this.isForeign ? undefined : look(path);
    if (stats === 'gone') return { reason: 'deleted' };
    const { startMs } = this.run;
    if (!stats || startMs === undefined) return {};
    // A later start finds the file as the last run left it.
    return wasWrittenFirst(stats, startMs, timeMs) ? { reason: 'written' } : { sizeBytes: stats.size };
  }
}

/** The events of each run, less those of files that are no use to a later start or may not be learned. */
export function sift(
  { runs, isForeign = false }: Observation,
  filter: Filter,
  leftOut: LeftOut,
): StreamEvent[][] {
  return runs.map((run) => {
    const sieve = new Sieve(run, isForeign, filter, leftOut);
    return run.events.flatMap((event) => sieve.pass(event));
  });
}
