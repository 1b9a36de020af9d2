import {
  type PageEvidence,
  type PageList,
  listOf,
  DOUBTED,
  positionAfter,
  rangesOf,
} from '../model/pages/page-list.js';
import type { FileId } from '../model/predictor.js';
import { countPages, PageLog, type Ranges } from '../model/ranges.js';
import type { Opening } from './outcomes.js';
import { MAX_REQUEST_RANGES, MAX_WINDOW_PAGES, MIB_PAGES, type PagePlan } from './pages.js';
import type { Requester, Ticket, Tickets } from './tickets.js';

/** The window ahead of a program is this many times what it has been seen to follow. */
const GROWTH = 3;
/** Pages this far past what was read still show that the program follows, give or take its threads. */
const SLACK_PAGES = { own: 4 * MIB_PAGES, borrowed: MIB_PAGES, unknown: MIB_PAGES / 4 };
/** Some misses land in a long list by chance, so those that do not must stay few. */
const FREE_STRAYS = { own: 8, borrowed: 2, unknown: 0 };
const STRAYS_PER_HIT = 2;

/** One process's use of one large file: a window of pages ahead of it, and what it shows of its needs. */
export class FileUse {
  readonly touched = new PageLog();
  readonly missed = new PageLog();
  /** The position in the list up to which the program has been seen to follow. */
  reached = 0;
  lastMs: number;
  /** False once some of its misses or touches went unlogged. */
  whole = true;
  exited = false;
  /** Some of its touches may be reported for its process's parent or forks instead. */
  isShared = false;
  /** The position up to which pages were asked for. */
  private sent = 0;
  /** Pages that we read for it, and so cannot see it use. */
  private readonly prefetched = new PageLog();
  private readonly held: Ticket[] = [];
  private hits = 0;
  private strays = 0;

  /**
   * `exact` says that its touches are reported, and `cold` that none of the file was cached but what we read. Either
   * way, pages that it is not seen to use are known to be unused.
   */
  constructor(
    private readonly tickets: Tickets,
    readonly file: FileId,
    readonly program: FileId,
    readonly plan: PagePlan,
    readonly opening: Opening,
    readonly sight: { exact: boolean; cold: boolean },
  ) {
    this.lastMs = opening.timeMs;
  }

  /** Touches can end without notice, which shows as misses without them. */
  get isExact(): boolean {
    return this.sight.exact && (this.touched.ranges.length > 0 || this.missed.ranges.length === 0);
  }

  /** Misses include the kernel's read-around, so they count only for want of touches. */
  get seen(): PageLog {
    return this.touched.ranges.length > 0 ? this.touched : this.missed;
  }

  /** Touches that begin or end midway would hide the misses, so those share a log. */
  logFor(kind: 'miss' | 'touch'): PageLog {
    return !this.sight.exact ? this.seen : kind === 'touch' ? this.touched : this.missed;
  }

  loseTouches(): void {
    this.sight.exact = false;
  }

  get stoppedMidway(): boolean {
    return this.sent < this.plan.list.pages;
  }

  /** These pages were asked for before the open. They count as the list's first if `isFirst`. */
  adopt(ranges: Ranges, isFirst: boolean, ticket?: Ticket): void {
    this.prefetched.addAll(ranges);
    if (isFirst) this.sent = countPages(ranges);
    if (!ticket) return;
    ticket.holders++;
    this.held.push(ticket);
  }

  /** Asks for the list up to a position. */
  readUpTo(position: number, requester: Requester, sure: boolean): void {
    const { list } = this.plan;
    while (this.sent < Math.min(position, list.pages)) {
      const next = rangesOf(list, this.sent, position, MAX_REQUEST_RANGES);
      this.sent += countPages(next);
      // Processes that start side by side, as compilers do, share what was asked for the first of them.
      const ranges = this.prefetched.set.lacking(next);
      if (ranges.length === 0) continue;
      const furtherUpTo = this.prefetched.ranges.length > 0 ? this.sent : undefined;
      const borrowed = this.plan.isUnproven && this.hits === 0;
      const ticket = this.tickets.wantPages(this.file, requester, ranges, this.opening, {
        sure,
        furtherUpTo,
        borrowed,
      });
      if (!ticket) return;
      this.prefetched.addAll(ranges);
      // The window is a few requests long, so older ones were answered long ago.
      if (this.held.push(ticket) > 32) this.held.shift();
    }
  }

  /** The process needed these pages. If they come next in the list, the window moves on. */
  follow(first: number, end: number, requester: Requester): void {
    const { list, source, openedPages } = this.plan;
    if (!this.stoppedMidway || (source === 'unknown' && this.sent === 0)) return;
    const position = positionAfter(list, first, end, Math.max(this.sent, this.reached) + SLACK_PAGES[source]);
    if (position === undefined) return void this.strays++;
    this.hits++;
    if (position <= this.reached || this.strays > FREE_STRAYS[source] + STRAYS_PER_HIT * this.hits) return;
    this.reached = position;
    const window = Math.min(MAX_WINDOW_PAGES, Math.max(openedPages, GROWTH * position));
    // In steps of half a window, so that requests are few and the device never runs dry.
    if (this.sent - position <= window / 2) this.readUpTo(position + window, requester, true);
  }

  /** Withdraws what has not been read yet. */
  stop(): void {
    for (const ticket of this.held.splice(0)) this.tickets.release(ticket);
  }

  /** The list that its evidence revises. Of a list that was not its own, only what we read for it. */
  get basis(): PageList {
    const { list, source } = this.plan;
    return source === 'own' ? list : listOf(this.prefetched.ranges, list.sizeBytes, DOUBTED);
  }

  /**
   * What these uses of one file showed, in the order in which they began. Undefined if nothing. Others may have touched
   * it unseen unless they `areAll`, and missed it unseen too if they `arePartial`.
   */
  static evidenceOf(uses: readonly FileUse[], areAll = true, arePartial = false): PageEvidence | undefined {
    const [first] = uses;
    const { sizeBytes } = uses[uses.length - 1].opening;
    const seen = uses.length === 1 ? first.seen : new PageLog();
    if (uses.length > 1) for (const use of uses) seen.addAll(use.seen.ranges);
    // One that is still running may yet get to the rest.
    const isOver =
      !arePartial &&
      uses.every(
        (use) =>
          use.whole &&
          !use.seen.overflowed &&
          (use.exited || !use.stoppedMidway || use.plan.source !== 'own'),
      );
    if (isOver && areAll && uses.every((use) => use.isExact)) return { sizeBytes, seen, hidden: [] };
    if (isOver && first.sight.cold) {
      // There may be too many uses to spread into one call.
      const hidden: number[] = [];
      for (const use of uses) for (const number of use.prefetched.ranges) hidden.push(number);
      return { sizeBytes, seen, hidden };
    }
    return seen.ranges.length > 0 ? { sizeBytes, seen, hidden: 'all' } : undefined;
  }
}
