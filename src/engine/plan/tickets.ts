import { PAGE_BYTES, SMALL_FILE_BYTES } from '../../base/events.js';
import type { BytePath } from '../../base/path.js';
import { renewed } from '../../base/renewed.js';
import { ANYONE, KIND, ROOT, UNKNOWN_USER } from '../model/file-table.js';
import type { Model } from '../model/model.js';
import { isWhole } from '../model/pages/page-list.js';
import { type FileId, NO_FILE } from '../model/predictor.js';
import { countPages, type Ranges } from '../model/ranges.js';
import type { Itinerary } from './itinerary.js';
import type { Opening, Outcomes, Prefetch } from './outcomes.js';
import { firstRanges, pagesToRead, planPages } from './pages.js';
import {
  dueAfter,
  type PrefetchRequest,
  type PrefetchResult,
  type PrefetchSink,
  requestFor,
} from './requests.js';
import { Skips } from './skips.js';
import type { Warmth } from './warmth.js';

/** On whose behalf a file is wanted, and when. */
export interface Requester {
  readonly pid: number;
  readonly container?: number;
  readonly uid: number;
  readonly program: BytePath;
  readonly lastMs: number;
}

/** A request that the sink has not answered yet. Windows that want the same file share one. */
export interface Ticket {
  readonly request: PrefetchRequest;
  dueMs: number;
  program: BytePath;
  readonly bytes: number;
  holders: number;
  /** When a holder last let go of it. */
  releasedMs: number;
  /** How a process opened the file, if that came first. */
  opening?: Opening;
  /** For pages after a file's first ones: the position in their list at which they end. */
  readonly furtherUpTo?: number;
  /** As in a Prefetch. */
  readonly borrowed?: boolean;
  /** For a lookup or a size, whose answer goes only here. */
  readonly onAnswer?: (ticket: Ticket, result: PrefetchResult) => void;
}

export type DryRunListener = (
  read: Pick<Prefetch, 'path' | 'bytes' | 'probability' | 'program' | 'device' | 'carriedFrom'>,
) => void;

const MAX_TICKETS = 16_384;
const WORTH_HASTENING_MS = 5;
const QUESTIONS = { lookup: { lookup: true }, size: { sizeOnly: true, ranges: [] } };

/** Turns the windows' wishes into requests: one a file, none for a warm file, withdrawn when unwanted. */
export class Tickets {
  paused = false;
  resident = 0;
  cancelled = 0;
  /** Files asked for so far, warm ones included. */
  wanted = 0;
  /** Requests made so far. */
  submitted = 0;
  readonly skips = new Skips();
  /** How often each file was found missing since it was last seen. */
  readonly absences = new Map<FileId, number>();
  /** The time of the latest event. Answers come between events and carry no time of their own. */
  nowMs = 0;
  private open = new Set<Ticket>();
  /** Those for a file's first pages. */
  private byFile = new Map<FileId, Ticket>();

  constructor(
    private readonly model: Model,
    readonly sink: PrefetchSink,
    private readonly warmth: Warmth,
    private readonly outcomes: Outcomes,
    /** What a program may be called in reports. */
    private readonly nameOf: (program: BytePath) => BytePath,
    private readonly onDryRun?: DryRunListener,
  ) {}

  get isIdle(): boolean {
    return this.open.size === 0;
  }

  /** Whether no page of the file is known to have left the cache. */
  seemsWarm(file: FileId, nowMs: number): boolean {
    return this.warmth.trusts(file, nowMs);
  }

  /** The caller holds the ticket, if there is one, and may release it. */
  want(
    file: FileId,
    requester: Requester,
    filesAhead: number,
    probability: number,
    guide?: Itinerary,
  ): Ticket | undefined {
    const { files } = this.model;
    this.wanted++;
    if (this.paused) return undefined;
    const isLarge = files.sizes[file] > SMALL_FILE_BYTES && files.kinds[file] === KIND.file;
    // With the whole file cached, no list needs a look.
    if (this.warmth.trusts(file, requester.lastMs, isLarge ? files.sizes[file] / PAGE_BYTES : 0))
      return undefined;
    // A route spans many programs, so the file is for the one that opened it last.
    const opener = files.programs[file];
    const program = opener === file || guide || requester.pid === 0 ? opener : files.find(requester.program);
    const plan = isLarge ? planPages(this.model, file, program, guide) : undefined;
    // Of a file that has never missed, whatever is cached has been enough.
    if (plan && this.warmth.trusts(file, requester.lastMs, plan.source === 'unknown' ? 1 : plan.firstPages))
      return undefined;
    const shared = this.byFile.get(file);
    if (shared) {
      shared.holders++;
      this.hasten(shared, dueAfter(requester.lastMs, filesAhead));
      return shared;
    }
    const details = {
      ranges: plan && firstRanges(plan),
      whole: plan && isWhole(plan.list) && plan.firstPages === plan.list.pages,
      uid: this.userToCheck(file, requester, guide),
      guide,
    };
    const request = requestFor(files, file, requester, filesAhead, probability, details);
    return this.submit(request, program === NO_FILE ? requester.program : files.path(program), {
      borrowed: plan?.isUnproven,
    });
  }

  /**
   * Reads pages of a file that is open already: its first ones, or with `furtherUpTo` later ones. Only those that
   * are `sure` to be needed go ahead of predictions.
   */
  wantPages(
    file: FileId,
    requester: Requester,
    ranges: Ranges,
    opening: Opening,
    { sure, furtherUpTo, borrowed }: { sure: boolean } & Pick<Ticket, 'furtherUpTo' | 'borrowed'>,
  ): Ticket | undefined {
    if (this.paused) return undefined;
    const request = requestFor(this.model.files, file, requester, 0, 1, { ranges });
    const ticket = this.submit(request, opening.program, { opening, furtherUpTo, borrowed });
    if (ticket && sure) this.sink.opened?.(request);
    return ticket;
  }

  /**
   * Resolves a name, or finds a file's size without reading any of it. `onAnswer` is called once, unless the ticket
   * is released, or there is none and the answer was not at once.
   */
  ask(
    question: keyof typeof QUESTIONS,
    file: FileId,
    requester: Requester,
    filesAhead: number,
    probability: number,
    guide: Itinerary,
    onAnswer: Ticket['onAnswer'],
  ): Ticket | undefined {
    // A read of the file resolves its name too.
    if (this.paused || (question === 'lookup' && this.byFile.has(file))) return undefined;
    const details = { ...QUESTIONS[question], uid: this.userToCheck(file, requester, guide) };
    const request = requestFor(this.model.files, file, requester, filesAhead, probability, details);
    return this.submit(request, '', { onAnswer });
  }

  release(ticket: Ticket): void {
    ticket.releasedMs = this.nowMs;
    if (--ticket.holders === 0 && this.withdraw(ticket)) this.cancelled++;
  }

  /** A process has opened the file. Gives the ticket, if a read of it is under way. */
  opened(file: FileId, opening: Opening): Ticket | undefined {
    if (this.absences.size > 0) this.absences.delete(file);
    this.outcomes.opened(file, opening);
    const ticket = this.byFile.get(file);
    if (!ticket) return undefined;
    // The process reads a small file in one request, as quickly as we could.
    const isSmall = ticket.bytes <= SMALL_FILE_BYTES && !ticket.request.ranges?.[2];
    if (isSmall && !ticket.opening && this.withdraw(ticket)) {
      this.skip(file, 'opened first');
      return undefined;
    }
    ticket.opening ??= opening;
    this.hasten(ticket, opening.timeMs);
    return ticket;
  }

  /** A process reads the file around the page cache. */
  bypassed(file: FileId): void {
    const ticket = this.byFile.get(file);
    if (ticket && this.withdraw(ticket)) this.skip(file, 'opened with O_DIRECT');
    this.outcomes.wasted(file);
  }

  withdrawAll(): void {
    for (const ticket of this.open) if (this.withdraw(ticket)) this.cancelled++;
  }

  forget(gone: Uint8Array): void {
    for (const ticket of this.open)
      if (gone[ticket.request.file] === 1 && !this.withdraw(ticket)) this.close(ticket);
    for (const file of this.absences.keys()) if (gone[file] === 1) this.absences.delete(file);
    this.skips.forget(gone);
  }

  forgetPrograms(gone: (program: BytePath) => boolean): void {
    for (const ticket of this.open) {
      if (gone(ticket.program)) ticket.program = '';
      if (ticket.opening && gone(ticket.opening.program)) ticket.opening = { ...ticket.opening, program: '' };
    }
  }

  /** Root reads for a user only what that user has been seen to open, was imported, or could open anyway. */
  private userToCheck(file: FileId, requester: Requester, guide: Itinerary | undefined): number | undefined {
    const { owners, visits, kinds } = this.model.files;
    if (requester.uid === ROOT) return undefined;
    // No file belongs to ANYONE, so the check then passes only what all may read.
    const uid = requester.uid === UNKNOWN_USER ? ANYONE : requester.uid;
    const isTheirs = (teacher: number | undefined) => teacher === uid || teacher === ANYONE;
    const wasOpened = visits[file] > 0 && kinds[file] !== KIND.name && isTheirs(owners[file]);
    const isOnRoute = guide !== undefined && isTheirs(guide.route.uid) && guide.original(file) === file;
    return wasOpened || isOnRoute ? undefined : uid;
  }

  private submit(
    request: PrefetchRequest,
    program: BytePath,
    rest: Pick<Ticket, 'opening' | 'furtherUpTo' | 'borrowed' | 'onAnswer'>,
  ): Ticket | undefined {
    if (this.open.size >= MAX_TICKETS) return void this.skip(request.file, 'queue full');
    const bytes = request.lookup ? 0 : PAGE_BYTES * countPages(pagesToRead(request, request.sizeBytes));
    const { opening, furtherUpTo, borrowed, onAnswer } = rest;
    const ticket: Ticket = {
      request,
      dueMs: request.dueMs,
      program: this.nameOf(program),
      bytes,
      holders: 1,
      releasedMs: 0,
      opening,
      furtherUpTo,
      borrowed,
      onAnswer,
    };
    this.open.add(ticket);
    if (!onAnswer && furtherUpTo === undefined) this.byFile.set(request.file, ticket);
    this.submitted++;
    this.sink.submit(request, (result) => this.answered(ticket, result));
    return onAnswer && !this.open.has(ticket) ? undefined : ticket;
  }

  private close(ticket: Ticket): boolean {
    if (this.byFile.get(ticket.request.file) === ticket) this.byFile.delete(ticket.request.file);
    const wasOpen = this.open.delete(ticket);
    this.open = renewed(this.open);
    this.byFile = renewed(this.byFile);
    return wasOpen;
  }

  private withdraw(ticket: Ticket): boolean {
    return this.open.has(ticket) && this.sink.cancel(ticket.request) && this.close(ticket);
  }

  private hasten(ticket: Ticket, dueMs: number): void {
    if (dueMs > ticket.dueMs - WORTH_HASTENING_MS) return;
    ticket.dueMs = dueMs;
    this.sink.hasten?.(ticket.request, dueMs);
  }

  private answered(ticket: Ticket, result: PrefetchResult): void {
    // The file was forgotten meanwhile, and its id may be another's by now.
    if (!this.close(ticket)) return;
    const { file, path, probability, ranges } = ticket.request;
    if (ticket.onAnswer) {
      if (result.kind === 'skipped') this.skip(file, result.reason);
      else if (ticket.request.lookup) this.outcomes.lookedUp(result);
      return ticket.onAnswer(ticket, result);
    }
    const { files } = this.model;
    const isCarried = files.origins[file] !== NO_FILE && files.visits[file] <= (ticket.opening ? 1 : 0);
    const carriedFrom = isCarried ? files.path(files.origins[file]) : undefined;
    const { program, furtherUpTo, borrowed } = ticket;
    switch (result.kind) {
      case 'skipped':
        if (result.wouldRead)
          this.onDryRun?.({ ...result.wouldRead, path, probability, program, carriedFrom });
        return this.skip(file, result.reason);
      case 'missing':
        this.warmth.absent(file, this.nowMs);
        this.absences.set(file, (this.absences.get(file) ?? 0) + 1);
        return this.skip(file, 'missing');
      case 'resident':
        this.resident++;
        return this.warmth.verified(file, this.nowMs, ticket.bytes / PAGE_BYTES);
      case 'read': {
        const { bytes, device, startMs, endMs, latencyMs, trips, partial = false } = result;
        if (result.resized) ticket.request.guide?.noteResized(path);
        if (!partial) this.warmth.verified(file, this.nowMs, ticket.bytes / PAGE_BYTES);
        if (bytes === 0 && this.outcomes.pendingFor(file)) return;
        const prefetch = {
          file,
          path,
          program,
          device,
          bytes,
          probability,
          startMs,
          endMs,
          ranges,
          partial,
          borrowed,
          latencyMs,
          trips,
          furtherUpTo,
          carriedFrom,
        };
        this.outcomes.arrived(prefetch, ticket.opening, ticket.holders === 0 ? ticket.releasedMs : undefined);
      }
    }
  }

  private skip(file: FileId, reason: string): void {
    this.skips.add(file, reason, this.nowMs);
  }
}
