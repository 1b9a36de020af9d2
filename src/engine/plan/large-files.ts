import { type MissEvent, PAGE_BYTES, START_MS, type TouchEvent, UNKNOWN } from '../../base/events.js';
import type { Model } from '../model/model.js';
import { MAX_PAGE, revised } from '../model/pages/page-list.js';
import type { FileId } from '../model/predictor.js';
import { countPages, type Ranges } from '../model/ranges.js';
import type { Job } from '../streams/job.js';
import type { Stream } from '../streams/streams.js';
import { FileUse } from './file-use.js';
import type { Itinerary } from './itinerary.js';
import type { Opening, Outcomes } from './outcomes.js';
import { firstRanges, planPages } from './pages.js';
import type { RouteWindow } from './route-window.js';
import type { Ticket, Tickets } from './tickets.js';

type Process = Stream<unknown, RouteWindow>;

/** A use that shows nothing for this long is over. A later miss begins another. */
const IDLE_MS = 10_000;
const MAX_LIVE_USES = 4096;
/** Uses and ranges that may be logged in START_MS, after which their jobs have let them go. About 20 MB. */
const LOG_ALLOWANCE = 400_000;
const RANGES_PER_USE = 16;

/** Follows each process's use of large files, reads ahead of it, and learns which pages it needs. */
export class LargeFiles {
  private readonly byPid = new Map<number, Map<FileId, FileUse>>();
  private readonly byJob = new WeakMap<Job<RouteWindow>, Map<FileId, FileUse[]>>();
  private live = 0;
  private allowance = { left: 0, sinceMs: -Infinity };

  constructor(
    private readonly model: Model,
    private readonly tickets: Tickets,
    private readonly outcomes: Outcomes,
    private readonly wholeRuns: boolean,
  ) {}

  /** The uses by the job's processes, each file's in the order in which they began. */
  usesIn(job: Job<RouteWindow>): ReadonlyMap<FileId, readonly FileUse[]> | undefined {
    return this.byJob.get(job);
  }

  /** `earlier` are the pages that were asked for before the open, and `ticket` is theirs if they are still due. */
  opened(file: FileId, process: Process, opening: Opening, earlier?: Ranges, ticket?: Ticket): void {
    const { cachedPages, sizeBytes } = opening;
    if (!earlier && !process.touches && cachedPages * PAGE_BYTES >= sizeBytes) return;
    const known = this.byPid.get(process.pid)?.get(file);
    // Only an eviction or a change makes a further open a new use.
    if (known && cachedPages !== 0 && known.opening.sizeBytes === sizeBytes) return;
    if (known?.seen.ranges.length === 0 && known.opening.sizeBytes === sizeBytes) return;
    if (known) this.end(process.pid, known);

    const { plan, program, sure } = this.planFor(file, process);
    const cold = cachedPages !== UNKNOWN && cachedPages <= countPages(earlier ?? []);
    // Unknown pages are not guessed at here: that would hide the misses that teach the real ones.
    const isWanted = plan.source !== 'unknown' && cachedPages < plan.list.pages;
    if (!isWanted && !earlier && !cold && !process.touches) return;
    const use = this.begin(
      new FileUse(this.tickets, file, program, plan, opening, {
        exact: process.touches && !opening.unseen,
        cold,
      }),
      process,
    );
    if (!use) return;
    if (earlier) use.adopt(earlier, earlier.join() === firstRanges(plan).join(), ticket);
    if (ticket && sure) this.tickets.sink.opened?.(ticket.request);
    if (isWanted) use.readUpTo(plan.openedPages, process, sure);
  }

  needed(file: FileId, process: Process, { kind, timeMs, firstPage, pages }: MissEvent | TouchEvent): void {
    const sizeBytes = this.model.files.sizes[file];
    const end = Math.min(firstPage + pages, Math.ceil(sizeBytes / PAGE_BYTES), MAX_PAGE);
    if (kind === 'miss') this.outcomes.missed(file, firstPage, end);
    let use = this.byPid.get(process.pid)?.get(file);
    if (!use) {
      const { plan, program } = this.planFor(file, process);
      const opening = {
        timeMs,
        program: process.program,
        cachedPages: UNKNOWN,
        sizeBytes,
        delay: process.delay,
        threads: process.delay.threads,
      };
      const sight = { exact: process.touches && !process.isLate, cold: false };
      use = this.begin(new FileUse(this.tickets, file, program, plan, opening, sight), process);
    }
    if (!use || end <= firstPage) return;
    use.lastMs = timeMs;
    // The kernel does not report the part of a read that comes before a page still on its way. `learn` sees the calls.
    if (kind === 'miss' && !this.wholeRuns) use.loseTouches();
    const log = use.logFor(kind);
    const before = log.ranges.length;
    use.whole &&= this.wholeRuns || timeMs - use.opening.timeMs < START_MS;
    if (use.whole) log.add(firstPage, end);
    if (log.ranges.length > before && !this.spend(1, timeMs)) use.whole = false;
    // A touch of a cached page proves nothing to be cold.
    if (kind === 'touch' && !use.sight.cold) return;
    use.follow(firstPage, end, process);
    this.outcomes.reached(file, use.reached);
  }

  forked(pid: number): void {
    for (const use of this.byPid.get(pid)?.values() ?? []) use.isShared = true;
  }

  /** The process has exited, or runs another program now. */
  processEnded(pid: number): void {
    for (const use of this.byPid.get(pid)?.values() ?? []) {
      use.exited = true;
      this.end(pid, use);
    }
  }

  /** Ends the uses that have been idle since before `nowMs` allows, or with Infinity all. */
  expire(nowMs: number): void {
    if (this.wholeRuns && nowMs < Infinity) return;
    for (const [pid, uses] of this.byPid)
      for (const use of uses.values()) if (nowMs - use.lastMs > IDLE_MS) this.end(pid, use);
  }

  /** No more touches will be reported. */
  loseTouches(): void {
    for (const uses of this.byPid.values()) for (const use of uses.values()) use.loseTouches();
  }

  /** Events were lost, so what the uses did not show may have happened. */
  reset(): void {
    for (const uses of this.byPid.values()) for (const use of uses.values()) use.whole = false;
    this.expire(Infinity);
  }

  forget(gone: Uint8Array, jobs: Iterable<Job<RouteWindow>>): void {
    for (const [pid, uses] of this.byPid)
      for (const use of uses.values())
        if (gone[use.file] === 1 || gone[use.program] === 1) this.drop(pid, use);
    for (const job of jobs) {
      const uses = this.byJob.get(job);
      for (const file of uses?.keys() ?? []) if (gone[file] === 1) uses?.delete(file);
    }
  }

  /** By the innermost route that knows the file's pages. */
  private planFor(file: FileId, process: Process) {
    const program = this.model.files.find(process.program);
    let guide: Itinerary | undefined;
    let knowsPages = false;
    for (let job = process.job; job && !knowsPages; job = job.parent) {
      const other = job.window?.guide;
      knowsPages = other?.route.pages.has(other.original(file)) === true;
      guide = knowsPages ? other : (guide ?? other);
    }
    const plan = planPages(this.model, file, program, guide);
    return { plan, program, sure: plan.source === 'own' && guide?.distance === 0 };
  }

  private spend(ranges: number, nowMs: number): boolean {
    if (this.wholeRuns ? this.allowance.sinceMs === -Infinity : nowMs - this.allowance.sinceMs > START_MS)
      this.allowance = { left: this.wholeRuns ? 10 * LOG_ALLOWANCE : LOG_ALLOWANCE, sinceMs: nowMs };
    return (this.allowance.left -= ranges) >= 0;
  }

  private begin(use: FileUse, process: Process): FileUse | undefined {
    if (this.live >= MAX_LIVE_USES) return undefined;
    this.live++;
    this.byPid.set(
      process.pid,
      (this.byPid.get(process.pid) ?? new Map<FileId, FileUse>()).set(use.file, use),
    );
    use.isShared = process.sharesTouches;
    use.whole = this.spend(RANGES_PER_USE, use.lastMs);
    for (let job = process.job; job && use.whole; job = job.parent) {
      if (!job.open) continue;
      const ofJob = this.byJob.get(job) ?? new Map<FileId, FileUse[]>();
      const ofFile = ofJob.get(use.file) ?? [];
      ofFile.push(use);
      this.byJob.set(job, ofJob.set(use.file, ofFile));
    }
    return use;
  }

  private end(pid: number, use: FileUse): void {
    const { file, program } = use;
    const { pages } = this.model;
    this.drop(pid, use);
    this.outcomes.closed(file, use.stoppedMidway);
    const evidence = FileUse.evidenceOf([use], !use.isShared);
    if (!evidence) return;
    pages.set(file, program, revised(pages.of(file, program) ?? use.basis, evidence, this.wholeRuns));
    this.model.revision++;
  }

  private drop(pid: number, use: FileUse): void {
    use.stop();
    this.live--;
    const uses = this.byPid.get(pid);
    if (uses?.delete(use.file) && uses.size === 0) this.byPid.delete(pid);
  }
}
