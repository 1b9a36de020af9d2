import {
  type MissEvent,
  PAGE_BYTES,
  SMALL_FILE_BYTES,
  type StreamEvent,
  UNKNOWN,
} from '../../base/events.js';
import { type BytePath, isUnder } from '../../base/path.js';
import { isReference } from '../../trace/format.js';
import { ASSUMED_BYTES } from '../catalogue.js';
import type { DiskSpec } from '../disk.js';
import type { Settings } from '../settings.js';

/** They are kept, and replayed three times for each predictor. A start is a few thousand. */
export const MAX_EVENTS = 100_000;

/** An event of the trace, and the time that the program spent before it on other things than the disk. */
export interface Step {
  event: StreamEvent;
  computeMs: number;
}

/** The kernel keeps two blocks of read-ahead on their way. */
function waitFor({ pages }: MissEvent, { latencyMs, bytesPerSecond }: DiskSpec): number {
  const bytes = pages * PAGE_BYTES;
  return latencyMs * Math.ceil(bytes / (2 * SMALL_FILE_BYTES)) + (1000 * bytes) / bytesPerSecond;
}

/** How much of the wait on `disk` the recording's own disk took: no more than the closer misses lay apart. */
function recordedShare(events: readonly StreamEvent[], disk: DiskSpec): number {
  const misses = events.filter((event) => event.kind === 'miss');
  const shares = misses
    .slice(1)
    .map((miss, i) => Math.max(0, miss.timeMs - misses[i].timeMs) / waitFor(miss, disk));
  return Math.min(1, shares.sort((a, b) => a - b)[shares.length >> 2] ?? 1);
}

/** The beginning of a trace, kept so that it can be played again on a cold machine. */
export class Script {
  /** Whether the trace goes on after it. */
  isCut = false;
  /** Whether it tells which pages of large files were used, cached or not. */
  showsPages = false;
  private readonly events: StreamEvent[] = [];
  private readonly sizes = new Map<BytePath, number>();

  constructor(private readonly settings: Pick<Settings, 'exclude' | 'gapMs'>) {}

  /** Without a command's own start, nothing says what to prefetch at its first file. */
  get showsCommand(): boolean {
    return this.events.some((event) => event.kind === 'exec' && event.command !== 0);
  }

  add(event: StreamEvent): void {
    if (this.isCut || event.kind === 'lookup' || event.kind === 'lost') return;
    if ('path' in event && this.settings.exclude.some((directory) => isUnder(event.path, directory))) return;
    if (isReference(event) && event.sizeBytes !== UNKNOWN) this.sizes.set(event.path, event.sizeBytes);
    this.showsPages ||= event.kind === 'exec' && event.touches === true;
    this.isCut = this.events.push(event) === MAX_EVENTS;
  }

  bytesOf(path: BytePath): number {
    return this.sizes.get(path) ?? ASSUMED_BYTES;
  }

  /**
   * A recording's gaps hold the waits of its own misses. Those are taken out again, from the gap before a miss and
   * then from the later ones, since the probe reports a run of pages once it has ended.
   */
  steps(disk: DiskSpec): Step[] {
    const { gapMs } = this.settings;
    const share = recordedShare(this.events, disk);
    const steps: Step[] = [];
    let [lastMs, owedMs, computeMs] = [this.events[0].timeMs, 0, 0];
    for (const event of this.events) {
      const elapsedMs = Math.max(0, event.timeMs - lastMs);
      lastMs += elapsedMs;
      if (event.kind === 'miss') owedMs += share * waitFor(event, disk);
      const waitedMs = Math.min(owedMs, elapsedMs);
      owedMs -= waitedMs;
      computeMs += gapMs === undefined ? elapsedMs - waitedMs : isReference(event) ? gapMs : 0;
      // Misses include the read-ahead of the recording's disk, which the simulated one has for itself.
      if (event.kind === 'miss' && this.showsPages) continue;
      steps.push({ event, computeMs });
      computeMs = 0;
    }
    return steps;
  }
}
