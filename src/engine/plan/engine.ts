import {
  type ExecEvent,
  type LookupEvent,
  type MissEvent,
  type OpenEvent,
  type SleepEvent,
  SMALL_FILE_BYTES,
  START_MS,
  type StreamEvent,
  type TouchEvent,
} from '../../base/events.js';
import type { BytePath } from '../../base/path.js';
import { ANYONE, KIND, UNKNOWN_USER } from '../model/file-table.js';
import type { Model } from '../model/model.js';
import { type Context, type FileId, NO_FILE } from '../model/predictor.js';
import { LOOKUP } from '../model/routes/route.js';
import type { Job } from '../streams/job.js';
import { type Stream, Streams } from '../streams/streams.js';
import { ContextWindow } from './context-window.js';
import { JobPlanner, type Sighting } from './job-planner.js';
import { LargeFiles } from './large-files.js';
import { type OutcomeListener, Outcomes } from './outcomes.js';
import type { PrefetchSink } from './requests.js';
import { RouteRecorder } from './route-recorder.js';
import type { RouteWindow } from './route-window.js';
import { type DryRunListener, Tickets } from './tickets.js';
import { Warmth } from './warmth.js';

export interface EngineOptions {
  /** Whether a process's repeated opens of a file are left out of the model. Default: true. */
  firstTouch?: boolean;
  /** For a model that is to be shipped: a route covers its command's whole life and every run, and is for any user. */
  wholeRuns?: boolean;
  /** Default: 8192. */
  maxStreams?: number;
  /** How long a file that was just checked is taken to stay cached, if nobody reports evictions. Default: 250. */
  recheckMs?: number;
  /** Asked about paths that the model does not hold. */
  admitsPath?: (path: BytePath) => boolean;
  admitsProgram?: (binary: BytePath) => boolean;
  /** The binary of a process whose exec was not seen, or an empty string. */
  programOf?: (pid: number) => BytePath;
  /** Its user, if that can be found out. */
  userOf?: (pid: number) => number | undefined;
  /** What its exec would give as `root`. UNKNOWN if it has gone. */
  rootOf?: (pid: number) => number | undefined;
  onOutcome?: OutcomeListener;
  onDryRun?: DryRunListener;
  /** Called before each access is learned, with the context's prediction of it. */
  score?: (predicted: FileId, actual: FileId, context: Context) => void;
}

type PlannedStream = Stream<ContextWindow, RouteWindow>;

/** A build's outputs are missing whenever it starts clean, so one absence proves nothing. */
const ABSENCES_TO_FORGET = 2;
/** Forgetting resets every context, so it waits for a lull, though not for ever. */
const LULL_MS = 2000;
const LONGEST_WAIT_FOR_LULL_MS = 600_000;
/** A little less than the probe reports a new process's touches for. */
const TOUCHES_MS = START_MS - 5000;
/** Over all windows; about 10 MB. They are counted each time that a quarter as many were added. */
const MAX_PREDICTIONS = 131_072;

/** Learns from events and keeps prefetches ahead of them. The daemon and the simulator both run it. */
export class Engine {
  readonly streams: Streams<ContextWindow, RouteWindow>;
  readonly outcomes: Outcomes;
  readonly tickets: Tickets;
  private readonly warmth: Warmth;
  private readonly largeFiles: LargeFiles;
  private readonly recorder: RouteRecorder;
  private readonly planner: JobPlanner;
  private lastAccessMs = -Infinity;
  private lastSweepMs = 0;
  private wantedAtLastCount = 0;
  /** A loaded model may hold guesses too. */
  private sweptGuesses = -1;

  constructor(
    readonly model: Model,
    sink: PrefetchSink,
    private readonly options: EngineOptions = {},
  ) {
    const { wholeRuns = false } = options;
    const identify = (pid: number) => ({
      program: options.programOf?.(pid) ?? '',
      uid: this.userFor(options.userOf?.(pid)),
      root: options.rootOf?.(pid),
    });
    this.streams = new Streams(model, options.maxStreams ?? 8192, identify, {
      wholeRuns,
      onEnd: (job, whole) => this.endJob(job, whole),
    });
    this.warmth = new Warmth(model.files, options.recheckMs ?? 250);
    this.outcomes = new Outcomes(options.onOutcome);
    this.tickets = new Tickets(model, sink, this.warmth, this.outcomes, this.nameOf, options.onDryRun);
    this.largeFiles = new LargeFiles(model, this.tickets, this.outcomes, wholeRuns);
    this.recorder = new RouteRecorder(model, wholeRuns);
    const { streams, tickets, outcomes } = this;
    this.planner = new JobPlanner(model, streams.jobs, tickets, outcomes, this.admits);
    model.onForget = (gone) => this.forget(gone);
  }

  handle(event: StreamEvent): void {
    this.advanceClock(event.timeMs);
    switch (event.kind) {
      case 'open':
      case 'exec':
        return this.access(event);
      case 'lookup':
        return this.lookup(event);
      case 'wait':
        for (let job = this.streams.find(event.pid)?.job; job; job = job.parent)
          job.noteSeen(event.timeMs - event.waitMs);
        return;
      case 'sleep':
        return this.sleep(event);
      case 'fork':
        this.largeFiles.forked(event.pid);
        return this.streams.fork(event);
      case 'exit':
        this.largeFiles.processEnded(event.pid);
        // Small files stay queued: what followed a process before is often its parent's next child.
        this.streams.find(event.pid)?.window?.releaseLarge();
        return this.streams.exit(event.pid);
      case 'touch':
      case 'miss':
        return this.pages(event);
      case 'evict':
        return this.evict(event.path, event.timeMs);
      case 'lost':
        this.warmth.distrustAll();
        if (event.count > 0) this.reset();
    }
  }

  /** Events have gone unseen, so any context may have a gap and any process may be gone. */
  reset(): void {
    this.largeFiles.reset();
    this.streams.reset();
  }

  /** While true, call `findPauses` several times a second. */
  get awaitsPause(): boolean {
    return this.planner.awaitsPause;
  }

  /** Reads further ahead of containers that have paused. */
  findPauses(nowMs: number): void {
    this.advanceClock(nowMs);
    this.planner.findPauses(nowMs);
  }

  /** Ages what events alone would not. Once every few seconds is enough. */
  tick(nowMs: number): void {
    this.advanceClock(nowMs);
    this.largeFiles.expire(nowMs);
    if (!this.options.wholeRuns) this.streams.expire(nowMs);
    this.outcomes.expire(nowMs);
    if (this.model.isHeld) return;
    if (nowMs - this.lastAccessMs <= LULL_MS && nowMs - this.lastSweepMs <= LONGEST_WAIT_FOR_LULL_MS) return;
    this.lastSweepMs = nowMs;
    const absent = [...this.tickets.absences].filter(([, times]) => times >= ABSENCES_TO_FORGET);
    const obsolete = this.recorder.takeObsolete(this.streams.jobs.open);
    this.model.forgetFiles([
      ...new Set([...absent.map(([file]) => file), ...obsolete, ...this.takeWrongGuesses()]),
    ]);
  }

  /** The same paths may now be other files, and files that seemed deleted may be back. */
  mountsChanged(): void {
    this.warmth.distrustAll();
    this.tickets.absences.clear();
  }

  /** Learning goes on while paused. */
  setPaused(paused: boolean): void {
    this.tickets.paused = paused;
    if (paused) this.tickets.withdrawAll();
  }

  /** Asks for all that followed earlier boots, and starts learning this one. Returns how many files. */
  replayBoot(nowMs: number): number {
    this.advanceClock(nowMs);
    return this.planner.replayBoot(nowMs);
  }

  /** Records what commands that are still running have shown so far, or those with a matching binary. */
  finish(matches?: (binary: BytePath) => boolean): void {
    const { jobs } = this.streams;
    if (!matches) this.largeFiles.expire(Infinity);
    for (const job of jobs.open)
      if (matches?.(this.model.files.path(job.command.binary) ?? '') !== false) jobs.close(job);
  }

  /** Takes the names of these programs out of the accounts. Their counts stay in the totals. */
  forgetPrograms(gone: (program: BytePath) => boolean): void {
    for (const stream of this.streams.all()) stream.nameless ||= gone(stream.program);
    this.tickets.forgetPrograms(gone);
    this.outcomes.forgetPrograms(gone);
  }

  private sleep({ timeMs, touchesOnly }: SleepEvent): void {
    const { streams } = this;
    if (touchesOnly) {
      this.largeFiles.loseTouches();
      for (const stream of streams.all()) stream.touchesUntilMs = -Infinity;
      for (const job of streams.jobs.open) job.lacksTouches = true;
      return;
    }
    this.largeFiles.reset();
    streams.jobs.cutAll(timeMs);
    streams.reset();
  }

  private advanceClock(nowMs: number): void {
    const { tickets } = this;
    if (nowMs <= tickets.nowMs) return;
    if (tickets.nowMs > 0) this.model.ageMs += nowMs - tickets.nowMs;
    tickets.nowMs = nowMs;
  }

  private userFor(uid: number | undefined): number {
    return this.options.wholeRuns ? ANYONE : (uid ?? UNKNOWN_USER);
  }

  private readonly admits = (path: BytePath): boolean => this.options.admitsPath?.(path) !== false;

  /** What a program may be called in reports. */
  private readonly nameOf = (program: BytePath): BytePath =>
    program.startsWith('(') || this.model.files.find(program) !== NO_FILE || this.admits(program)
      ? program
      : '';

  /** The file's id, which an unknown one is given here. NO_FILE if it or the program is not to be learned. */
  private admit(path: BytePath, stream: PlannedStream): FileId {
    if (this.options.admitsProgram?.(stream.program) === false) return NO_FILE;
    const file = this.model.files.find(path);
    return file === NO_FILE && this.admits(path) ? this.model.add(path, stream.uid) : file;
  }

  private access(event: OpenEvent | ExecEvent): void {
    const { model, streams, options } = this;
    const { files } = model;
    const { timeMs, path, cachedPages, sizeBytes } = event;
    if (this.tickets.wanted - this.wantedAtLastCount > MAX_PREDICTIONS / 4) this.limitWindows();
    const stream = streams.of(event.pid, timeMs, event.kind === 'exec');
    if (event.kind === 'exec') this.beginProgram(stream, event);
    else if (event.direct) return this.bypass(path, stream);
    const file = this.admit(path, stream);
    if (file === NO_FILE) return;
    this.lastAccessMs = timeMs;

    const unseen = event.kind === 'open' ? event.unseen : event.unseenMs !== undefined;
    // Only an open shows that a user may read the file. One that went unseen may have been another's, handed on.
    if (files.kinds[file] === KIND.name || files.visits[file] === 0 || files.owners[file] === UNKNOWN_USER)
      files.owners[file] = unseen && event.kind === 'open' ? UNKNOWN_USER : stream.uid;
    files.describe(file, sizeBytes, event.kind === 'open' && event.directory);
    const program = files.find(stream.program);
    // A binary that another program merely reads stays a binary.
    if (files.programs[file] !== file) files.programs[file] = program;
    const name = stream.nameless ? '' : program === NO_FILE ? this.nameOf(stream.program) : stream.program;
    stream.delay.noteAccess((event.kind === 'open' && event.thread) || 0, timeMs);
    const opening = {
      timeMs,
      program: name,
      cachedPages,
      sizeBytes: files.sizes[file],
      delay: stream.delay,
      threads: stream.delay.threads,
      unseen,
    };
    const arrived = this.outcomes.pendingFor(file);
    const ticket = this.tickets.opened(file, opening);
    if (!this.warmth.opened(file, cachedPages, timeMs) && !ticket && !arrived) this.recheck(stream, file);

    const isFirst =
      options.firstTouch === false || streams.touch(stream, file, timeMs, this.warmth.evictedMs(file));
    const isRouted =
      isFirst && this.firstTouch(file, stream, { isSeen: !unseen, isExec: event.kind === 'exec' });
    const job = isFirst && event.kind === 'exec' ? this.planner.begin(file, event, stream) : undefined;
    // The file's own pages are needed before anything that follows it.
    if (files.sizes[file] > SMALL_FILE_BYTES && files.kinds[file] === KIND.file)
      this.largeFiles.opened(file, stream, opening, (ticket?.request ?? arrived)?.ranges, ticket);
    job?.window?.begin(stream, job.touched, job.isLate);
    if (isFirst)
      this.predict(file, stream, isRouted || (job !== undefined && job.window?.isInCharge !== false));
    if (cachedPages !== 0 || sizeBytes <= 0) return;
    if (!ticket) stream.delay.noteOwnRead(timeMs);
    this.planner.replayLookups(NO_FILE, stream);
  }

  private beginProgram(
    stream: PlannedStream,
    { path, uid, root, touches = false, unseenMs, timeMs }: ExecEvent,
  ): void {
    this.largeFiles.processEnded(stream.pid);
    if (root !== stream.root) this.streams.changeRoot(stream, root);
    stream.program = path;
    stream.uid = this.userFor(uid);
    stream.touchesUntilMs = !touches ? -Infinity : this.options.wholeRuns ? Infinity : timeMs + TOUCHES_MS;
    for (let job = stream.job; job && !touches; job = job.parent) job.lacksTouches = true;
    stream.isLate = unseenMs !== undefined;
    stream.sharesTouches = false;
    stream.nameless = false;
    this.streams.startOver(stream, timeMs);
  }

  /** True if a route is in charge of the stream. */
  private firstTouch(file: FileId, stream: PlannedStream, sighting: Sighting): boolean {
    const { model } = this;
    this.options.score?.(stream.context.best(), file, stream.context);
    // An open that is found out later is no successor of the one before.
    if (sighting.isSeen || sighting.isExec) stream.context.observe(file);
    else stream.context.follow(file);
    model.visit(file);
    return this.planner.advance(file, stream, sighting);
  }

  /** The predictor speaks where no route does. */
  private predict(file: FileId, stream: PlannedStream, isRouted: boolean): void {
    if (isRouted) {
      stream.window?.cancel();
      stream.window = undefined;
    } else
      (stream.window ??= new ContextWindow(this.tickets)).advance(
        file,
        stream,
        stream.touched,
        stream.context,
      );
  }

  /** An open with O_DIRECT gains nothing from the page cache, so it is not learned, and the file leaves its route. */
  private bypass(path: BytePath, stream: PlannedStream): void {
    const file = this.model.files.find(path);
    if (file === NO_FILE) return;
    this.tickets.bypassed(file);
    // The files after it are probably read in the same way.
    if (stream.window?.reach(file)) stream.window.cancel();
    for (let job = stream.job; job; job = job.parent) {
      if (job.open && job.window?.guide.positionOf(file) !== undefined) job.dropped.add(file);
      if (job.window?.reach(file)) job.window.cancel();
    }
  }

  /** Lookups belong to routes alone: only those that waited are seen, so they make no sequence to predict. */
  private lookup({ pid, path, timeMs, thread = 0 }: LookupEvent): void {
    const { files } = this.model;
    const { jobs } = this.streams;
    const stream = this.streams.of(pid, timeMs);
    this.planner.lookedUp(path, stream);
    let job = stream.job;
    while (job && !jobs.keepOpen(job, timeMs)) job = job.parent;
    const isNew = files.find(path) === NO_FILE;
    const file = job ? this.admit(path, stream) : NO_FILE;
    if (file === NO_FILE) return;
    if (isNew) files.kinds[file] = KIND.name;
    // A guess belongs to the user for whom it was made, who has not shown a right to read it.
    else if (files.visits[file] === 0) files.owners[file] = UNKNOWN_USER;
    this.model.visit(file);
    stream.delay.noteAccess(thread, timeMs);
    for (; job; job = job.parent) if (!job.touched.has(file)) jobs.touch(job, file | LOOKUP, timeMs);
    this.planner.replayLookups(file, stream);
  }

  /** Each window is bounded, but thousands of processes can hold one. The longest idle lose theirs. */
  private limitWindows(): void {
    this.wantedAtLastCount = this.tickets.wanted;
    const holders = [...this.streams.all(), ...this.streams.jobs.open].filter(({ window }) => window);
    let held = 0;
    for (const holder of holders.sort((a, b) => b.lastMs - a.lastMs)) {
      held += holder.window?.size ?? 0;
      if (held <= MAX_PREDICTIONS) continue;
      holder.window?.cancel();
      holder.window = undefined;
    }
  }

  /** A file went cold unreported, so its neighbours may have too. */
  private recheck(stream: PlannedStream, opened: FileId): void {
    this.warmth.distrustAll();
    stream.window?.retry(stream, opened);
    for (let job = stream.job; job; job = job.parent) job.window?.retry(stream, opened, job.touched);
  }

  private endJob(job: Job<RouteWindow>, whole: boolean): void {
    if (whole) this.recorder.record(job, this.largeFiles.usesIn(job));
    this.planner.end(job, whole);
  }

  private pages(event: MissEvent | TouchEvent): void {
    const { files } = this.model;
    const file = files.find(event.path);
    if (file === NO_FILE || files.sizes[file] <= SMALL_FILE_BYTES) return;
    const stream = this.streams.of(event.pid, event.timeMs);
    if (this.options.admitsProgram?.(stream.program) === false) return;
    if (stream.isLate && this.streams.touch(stream, file, event.timeMs, -Infinity))
      this.firstTouch(file, stream, { isSeen: false, isExec: false });
    // A start goes on while it is paging in.
    for (let job = stream.job; job; job = job.parent) this.streams.jobs.keepOpen(job, event.timeMs);
    this.largeFiles.needed(file, stream, event);
  }

  private evict(path: BytePath, timeMs: number): void {
    const file = this.model.files.find(path);
    if (file === NO_FILE) return;
    this.warmth.evicted(file, timeMs);
    this.outcomes.evicted(file, timeMs);
  }

  /** Files that a moved route led to and that nobody opened. While a route is being moved, they may yet be. */
  private takeWrongGuesses(): FileId[] {
    const { files } = this.model;
    if (this.sweptGuesses === this.model.guesses) return [];
    if ([...this.streams.jobs.open].some(({ window }) => window?.guide.hasMoved)) return [];
    this.sweptGuesses = this.model.guesses;
    return [...files.all()].filter((file) => files.visits[file] === 0 && files.origins[file] !== NO_FILE);
  }

  /** The ids are about to mean other files. No context survives that, but a route goes on without them. */
  private forget(gone: Uint8Array): void {
    const { jobs } = this.streams;
    this.tickets.forget(gone);
    this.outcomes.forget(gone);
    this.warmth.forget(gone);
    this.recorder.forget(gone);
    this.largeFiles.forget(gone, jobs.open);
    this.streams.forget(gone);
    for (const stream of this.streams.all()) stream.window = undefined;
    for (const job of jobs.open) {
      if (job.window?.forget(gone) !== false) continue;
      job.window.cancel();
      job.window = undefined;
    }
  }
}
