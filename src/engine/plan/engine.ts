import type { Model } from '../model/model.js';
import { type Context, type FileId, NO_FILE } from '../model/predictor.js';
import { RouteForecast } from '../model/routes/route.js';
import { BOOT } from '../model/routes/routes.js';
import {
  type ExecEvent,
  type MissEvent,
  type OpenEvent,
  PAGE_BYTES,
  type StreamEvent,
  SMALL_FILE_BYTES,
  type TouchEvent,
} from '../../base/events.js';
import { type Stream, Streams } from '../streams/streams.js';
import type { BytePath } from '../../base/path.js';
import { RouteWindow } from './route-window.js';
import { ContextWindow } from './context-window.js';
import { Tickets, type DryRunListener } from './tickets.js';
import { type OutcomeListener, Outcomes } from './outcomes.js';
import { GUESS_BYTES } from './pages.js';
import type { PrefetchSink } from './requests.js';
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
/** The sink's memory budget bounds the bytes. */
const MAX_BOOT_FILES = 12_000;
/** Over all windows; about 10 MB. They are counted each time that a quarter as many were added. */
const MAX_PREDICTIONS = 131_072;

/** Learns from events and keeps prefetches ahead of them. The daemon and the simulator both run it. */
export class Engine {
  readonly streams: Streams<ContextWindow, RouteWindow>;
  readonly outcomes: Outcomes;
  readonly tickets: Tickets;
  private readonly warmth: Warmth;
  private lastAccessMs = -Infinity;
  private lastSweepMs = 0;
  private wantedAtLastCount = 0;

  constructor(
    readonly model: Model,
    sink: PrefetchSink,
    private readonly options: EngineOptions = {},
  ) {
    this.streams = new Streams(model, options.maxStreams ?? 8192, options.programOf ?? (() => ''));
    this.warmth = new Warmth(model.files, options.recheckMs ?? 250);
    this.outcomes = new Outcomes(options.onOutcome);
    this.tickets = new Tickets(
      model,
      sink,
      this.warmth,
      this.outcomes,
      (program) => (program.startsWith('(') || options.admitsPath?.(program) !== false ? program : ''),
      options.onDryRun,
    );
    model.onForget = (gone) => this.forget(gone);
  }

  handle(event: StreamEvent): void {
    this.advanceClock(event.timeMs);
    switch (event.kind) {
      case 'open':
      case 'exec':
        return this.access(event);
      case 'fork':
        return this.streams.fork(event.pid, event.child, event.timeMs);
      // Queued work outlives the process: what followed it before is often its parent's next child.
      case 'exit':
        return this.streams.exit(event.pid);
      case 'touch':
      case 'miss':
        return this.miss(event);
      case 'evict':
        return this.evict(event.path, event.timeMs);
      case 'lost':
        this.warmth.distrustAll();
        if (event.count > 0) this.streams.reset();
    }
  }

  /** Ages what events alone would not. Once every few seconds is enough. */
  tick(nowMs: number): void {
    this.advanceClock(nowMs);
    this.streams.expire(nowMs);
    this.outcomes.expire(nowMs);
    if (nowMs - this.lastAccessMs > LULL_MS || nowMs - this.lastSweepMs > LONGEST_WAIT_FOR_LULL_MS) {
      this.lastSweepMs = nowMs;
      const absent = [...this.tickets.absences].filter(([, times]) => times >= ABSENCES_TO_FORGET);
      this.model.forgetFiles(absent.map(([file]) => file));
    }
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
    this.streams.jobs.beginBoot(nowMs);
    const forecast = new RouteForecast(this.model.routes.find(BOOT)?.stops ?? new Uint32Array(0));
    const requester = { pid: 0, program: '(boot)', lastMs: nowMs };
    let files = 0;
    // At a quarter of a program's pace, so that one which has really started can get ahead of the replay.
    for (let file = forecast.next(); file !== NO_FILE && files < MAX_BOOT_FILES; file = forecast.next())
      this.tickets.want(file, requester, 4 * files++, forecast.probability);
    return files;
  }

  /** Records the routes of commands that are still running, or of those with a matching binary. */
  finish(matches: (binary: BytePath) => boolean = () => true): void {
    const { jobs } = this.streams;
    for (const job of jobs.open)
      if (matches(this.model.files.path(job.command.binary) ?? '')) jobs.close(job);
  }

  /** Takes the names of these programs out of the accounts. Their counts stay in the totals. */
  forgetPrograms(gone: (program: BytePath) => boolean): void {
    this.tickets.forgetPrograms(gone);
    this.outcomes.forgetPrograms(gone);
  }

  private advanceClock(nowMs: number): void {
    const { tickets } = this;
    if (nowMs <= tickets.nowMs) return;
    if (tickets.nowMs > 0) this.model.ageMs += nowMs - tickets.nowMs;
    tickets.nowMs = nowMs;
  }

  private access(event: OpenEvent | ExecEvent): void {
    const { model, streams, options } = this;
    const { timeMs, path } = event;
    if (this.tickets.wanted - this.wantedAtLastCount > MAX_PREDICTIONS / 4) this.limitWindows();
    const stream = streams.of(event.pid, timeMs);
    if (event.kind === 'exec') {
      stream.program = path;
      streams.startOver(stream, timeMs);
    }
    if (options.admitsProgram?.(stream.program) === false) return;
    let file = model.files.find(path);
    if (file === NO_FILE && options.admitsPath?.(path) !== false) file = model.add(path);
    if (file === NO_FILE) return;
    this.lastAccessMs = timeMs;

    this.noteOpened(file, event, stream);
    if (options.firstTouch !== false && !streams.touch(stream, file, timeMs, this.warmth.evictedMs(file)))
      return;
    options.score?.(stream.context.best(), file, stream.context);
    stream.context.observe(file);
    model.visit(file);

    let routed = this.advanceJobs(file, stream);
    if (event.kind === 'exec' && model.predictor.usesRoutes && event.command !== 0)
      routed = this.beginJob(file, event, stream) || routed;
    if (routed) {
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

  private noteOpened(file: FileId, event: OpenEvent | ExecEvent, stream: PlannedStream): void {
    const { files } = this.model;
    const directory = event.kind === 'open' && event.directory;
    files.describe(file, event.sizeBytes, directory);
    const wasPrefetched = this.outcomes.isPending(file);
    const underWay = this.tickets.opened(file, event.timeMs);
    if (!this.warmth.opened(file, event.cachedPages, event.timeMs) && !underWay && !wasPrefetched)
      this.recheck(stream, file);
    if (directory || files.sizes[file] <= SMALL_FILE_BYTES || underWay || wasPrefetched) return;
    const ranges = files.ranges(file);
    // No guess here: it would hide the misses that teach the real ranges. From a cold file, every page
    // that is used will miss, so none until then is the truth.
    if (ranges?.length) this.tickets.wantOpened(file, stream);
    else if (!ranges && event.cachedPages === 0) files.setRanges(file, []);
  }

  /** A file went cold unreported, so its neighbours may have too. */
  private recheck(stream: PlannedStream, opened: FileId): void {
    this.warmth.distrustAll();
    stream.window?.retry(stream, opened);
    for (let job = stream.job; job; job = job.parent) job.window?.retry(stream, opened);
  }

  /** True if a route is in charge of the stream. */
  private advanceJobs(file: FileId, stream: PlannedStream): boolean {
    const { jobs } = this.streams;
    if (jobs.boot) jobs.touch(jobs.boot, file, stream.lastMs);
    let routed = false;
    for (let job = stream.job; job; job = job.parent) {
      if (jobs.touch(job, file, stream.lastMs)) job.window?.advance(file, stream, job.touched);
      routed ||= job.window?.isFollowed === true;
    }
    return routed;
  }

  private beginJob(binary: FileId, { command, place, timeMs }: ExecEvent, stream: PlannedStream): boolean {
    const before = stream.job;
    const job = this.streams.jobs.begin({ binary, command, place }, before, timeMs);
    stream.job = job;
    const route = job && job !== before && this.model.routes.find(job.command);
    if (!job || !route) return false;
    const window = (job.window = new RouteWindow(this.tickets, route));
    window.begin(route.place === place, stream, job.touched);
    return true;
  }

  private miss({ pid, path, firstPage, pages }: MissEvent | TouchEvent): void {
    const { files } = this.model;
    const file = files.find(path);
    if (file === NO_FILE || files.sizes[file] <= SMALL_FILE_BYTES) return;
    if (this.options.admitsProgram?.(this.streams.find(pid)?.program ?? '') === false) return;
    const before = files.ranges(file);
    // A reader that ran off the end of the guess needed the guess too.
    if (!before && firstPage === GUESS_BYTES / PAGE_BYTES) files.addRange(file, 0, firstPage);
    files.addRange(file, firstPage, pages);
    if (files.ranges(file) !== before) this.model.revision++;
  }

  private evict(path: BytePath, timeMs: number): void {
    const file = this.model.files.find(path);
    if (file === NO_FILE) return;
    this.warmth.evicted(file, timeMs);
    this.outcomes.evicted(file, timeMs);
  }

  /** Windows and forecasts hold ids, which are about to mean other files. */
  private forget(gone: Uint8Array): void {
    this.tickets.forget(gone);
    this.outcomes.forget(gone);
    this.warmth.forget(gone);
    this.streams.forget(gone);
    for (const stream of this.streams.all()) stream.window = undefined;
    for (const job of this.streams.jobs.open) job.window = undefined;
  }
}
