import type { Model } from '../model/model.js';
import type { FileId } from '../model/predictor.js';
import { countPages } from '../model/ranges.js';
import { PAGE_BYTES, SMALL_FILE_BYTES } from '../../base/events.js';
import type { BytePath } from '../../base/path.js';
import type { Outcomes, Prefetch } from './outcomes.js';
import { pagesToRead } from './pages.js';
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
  /** When a process opened the file, if that came first. */
  openedMs: number | undefined;
}

export type DryRunListener = (
  read: Pick<Prefetch, 'path' | 'bytes' | 'probability' | 'program' | 'device'>,
) => void;

const MAX_TICKETS = 16_384;
const WORTH_HASTENING_MS = 5;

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
  private readonly byFile = new Map<FileId, Ticket>();

  constructor(
    private readonly model: Model,
    readonly sink: PrefetchSink,
    private readonly warmth: Warmth,
    private readonly outcomes: Outcomes,
    /** What a program may be called in reports. */
    private readonly nameOf: (program: BytePath) => BytePath,
    private readonly onDryRun?: DryRunListener,
  ) {}

  /** The caller holds the ticket, if there is one, and may release it. */
  want(file: FileId, requester: Requester, filesAhead: number, probability: number): Ticket | undefined {
    this.wanted++;
    if (this.paused || this.warmth.trusts(file, requester.lastMs)) return undefined;
    const dueMs = dueAfter(requester.lastMs, filesAhead);
    const shared = this.byFile.get(file);
    if (shared) {
      shared.holders++;
      this.hasten(shared, dueMs);
      return shared;
    }
    if (this.byFile.size >= MAX_TICKETS) {
      this.skip(file, 'queue full');
      return undefined;
    }
    const request = requestFor(this.model.files, file, requester, filesAhead, probability);
    const bytes = PAGE_BYTES * countPages(pagesToRead(request, request.sizeBytes));
    const ticket: Ticket = {
      request,
      dueMs,
      program: this.nameOf(requester.program),
      bytes,
      holders: 1,
      openedMs: undefined,
    };
    this.byFile.set(file, ticket);
    this.submitted++;
    this.sink.submit(request, (result) => this.answered(ticket, result));
    return ticket;
  }

  release(ticket: Ticket): void {
    if (--ticket.holders === 0 && this.withdraw(ticket)) this.cancelled++;
  }

  /** A process has opened the file. True if a read of it is under way. */
  opened(file: FileId, openMs: number): boolean {
    if (this.absences.size > 0) this.absences.delete(file);
    this.outcomes.opened(file, openMs);
    const ticket = this.byFile.get(file);
    if (!ticket) return false;
    // The process reads a small file in one request, as quickly as we could.
    if (ticket.bytes <= SMALL_FILE_BYTES && ticket.openedMs === undefined && this.withdraw(ticket)) {
      this.skip(file, 'opened first');
      return false;
    }
    ticket.openedMs ??= openMs;
    this.hasten(ticket, openMs);
    this.sink.opened?.(ticket.request);
    return true;
  }

  /** Reads the learned pages of a file that is open already; the process will ask for them one by one. */
  wantOpened(file: FileId, requester: Requester): void {
    const ticket = this.want(file, requester, 0, 1);
    if (!ticket) return;
    ticket.openedMs = requester.lastMs;
    this.sink.opened?.(ticket.request);
    this.outcomes.opened(file, requester.lastMs);
  }

  withdrawAll(): void {
    for (const ticket of this.byFile.values()) if (this.withdraw(ticket)) this.cancelled++;
  }

  forget(gone: Uint8Array): void {
    for (const [file, ticket] of this.byFile)
      if (gone[file] === 1 && !this.withdraw(ticket)) this.byFile.delete(file);
    for (const file of this.absences.keys()) if (gone[file] === 1) this.absences.delete(file);
    this.skips.forget(gone);
  }

  forgetPrograms(gone: (program: BytePath) => boolean): void {
    for (const ticket of this.byFile.values()) if (gone(ticket.program)) ticket.program = '';
  }

  private withdraw(ticket: Ticket): boolean {
    const { request } = ticket;
    return (
      this.byFile.get(request.file) === ticket &&
      this.sink.cancel(request) &&
      this.byFile.delete(request.file)
    );
  }

  private hasten(ticket: Ticket, dueMs: number): void {
    if (dueMs > ticket.dueMs - WORTH_HASTENING_MS) return;
    ticket.dueMs = dueMs;
    this.sink.hasten?.(ticket.request, dueMs);
  }

  private answered(ticket: Ticket, result: PrefetchResult): void {
    const { file, path, probability } = ticket.request;
    // The file was forgotten meanwhile, and its id may be another's by now.
    if (this.byFile.get(file) !== ticket) return;
    this.byFile.delete(file);
    switch (result.kind) {
      case 'skipped':
        if (result.wouldRead)
          this.onDryRun?.({ ...result.wouldRead, path, probability, program: ticket.program });
        return this.skip(file, result.reason);
      case 'missing':
        this.warmth.absent(file, this.nowMs);
        this.absences.set(file, (this.absences.get(file) ?? 0) + 1);
        return this.skip(file, 'missing');
      case 'resident':
        this.resident++;
        return this.warmth.verified(file, this.nowMs);
      case 'read': {
        const { bytes, device, startMs, endMs } = result;
        this.warmth.verified(file, this.nowMs);
        if (bytes === 0 && this.outcomes.isPending(file)) return;
        this.outcomes.arrived({
          file,
          path,
          program: ticket.program,
          device,
          bytes,
          probability,
          startMs,
          endMs,
        });
        if (ticket.openedMs !== undefined) this.outcomes.opened(file, ticket.openedMs);
      }
    }
  }

  private skip(file: FileId, reason: string): void {
    this.skips.add(file, reason, this.nowMs);
  }
}
