import { UNKNOWN_USER } from '../model/file-table.js';
import type { Model } from '../model/model.js';
import type { Context, FileId } from '../model/predictor.js';
import { type ForkEvent, UNKNOWN } from '../../base/events.js';
import type { BytePath } from '../../base/path.js';
import { Delay } from './delay.js';
import type { Job } from './job.js';
import { type JobOptions, Jobs } from './jobs.js';

/** After this long, a process that opens a file again is starting over, not repeating itself. */
const TOUCH_MEMORY_MS = 60_000;
/** A process that left the probe's scope reports no exit. One that merely slept loses only its context. */
const STREAM_IDLE_MS = 600_000;
/** Over all streams; about 10 MB. */
const MAX_TOUCHED = 262_144;

/** One process's sequence of accesses. W and J are what the planner keeps with it and with its job. */
export class Stream<W, J> {
  /** Repeats would send a deep prediction round in circles, so only first touches are modelled. */
  readonly touched = new Set<FileId>();
  touchedSinceMs: number;
  readonly delay: Delay;
  job: Job<J> | undefined;
  /** As at its exec, or its parent's. */
  uid = UNKNOWN_USER;
  /** Its container's root, as in an exec, and the process with which that began: itself or an ancestor. */
  root: number | undefined;
  container: number | undefined;
  /** Until then its touches of pages are reported, cached or not. */
  touchesUntilMs = -Infinity;
  /** It may hold files that it, or its parent, opened while the probe slept. */
  isLate = false;
  /** It has forked or been forked since its exec, so a relative may be the one to touch a page of their files. */
  sharesTouches = false;
  /** Its program was forgotten, and is not to be named in reports again. */
  nameless = false;
  /** The planner's own state. */
  window: W | undefined;

  /** `program` is the binary, or empty if unknown. */
  constructor(
    readonly pid: number,
    public context: Context,
    public program: BytePath,
    public lastMs: number,
    readonly parentDelay?: Delay,
  ) {
    this.delay = new Delay(parentDelay);
    this.touchedSinceMs = lastMs;
  }

  get touches(): boolean {
    return this.lastMs < this.touchesUntilMs;
  }
}

/** One context per process, across fork, exec and exit, so that processes side by side are learned apart. */
export class Streams<W, J> {
  readonly jobs: Jobs<J>;
  private readonly byPid = new Map<number, Stream<W, J>>();
  private touched = 0;

  constructor(
    private readonly model: Model,
    private readonly maxStreams: number,
    private readonly identify: (pid: number) => { program: BytePath; uid: number; root?: number },
    jobOptions: JobOptions<J>,
  ) {
    this.jobs = new Jobs(jobOptions);
  }

  get size(): number {
    return this.byPid.size;
  }

  all(): Iterable<Stream<W, J>> {
    return this.byPid.values();
  }

  find(pid: number): Stream<W, J> | undefined {
    return this.byPid.get(pid);
  }

  /** A process not heard of before starts with an empty context. One that `execs` is about to say who it is. */
  of(pid: number, nowMs: number, execs = false): Stream<W, J> {
    let stream = this.byPid.get(pid);
    if (!stream) {
      const { program, uid, root } = execs
        ? { program: '', uid: UNKNOWN_USER, root: undefined }
        : this.identify(pid);
      stream = this.add(new Stream(pid, this.model.predictor.start(), program, nowMs));
      stream.uid = uid;
      this.changeRoot(stream, root);
    }
    stream.lastMs = nowMs;
    return stream;
  }

  fork({ pid, child: childPid, timeMs: nowMs, unseen }: ForkEvent): void {
    if (childPid === pid) return;
    this.exit(childPid);
    const parent = this.of(pid, nowMs);
    const child = new Stream<W, J>(childPid, parent.context.fork(), parent.program, nowMs, parent.delay);
    child.job = parent.job;
    child.uid = parent.uid;
    child.root = parent.root;
    child.container = parent.container;
    child.touchesUntilMs = parent.touchesUntilMs;
    child.isLate = parent.isLate;
    child.sharesTouches = parent.sharesTouches = true;
    this.jobs.join(child.job);
    if (unseen) {
      const { program, uid, root } = this.identify(childPid);
      Object.assign(child, { program, uid, touchesUntilMs: -Infinity });
      if (root !== child.root && root !== UNKNOWN) this.changeRoot(child, root);
    }
    this.add(child);
  }

  exit(pid: number): void {
    const stream = this.byPid.get(pid);
    if (!stream) return;
    this.byPid.delete(pid);
    stream.parentDelay?.join(stream.delay);
    this.startOver(stream, stream.lastMs);
    this.jobs.leave(stream.job);
  }

  /** What a container does is no part of the command that started it, which may start any image. */
  changeRoot(stream: Stream<W, J>, root: number | undefined): void {
    stream.root = root;
    stream.container = root === undefined ? undefined : stream.pid;
    this.jobs.leave(stream.job);
    stream.job = undefined;
  }

  /** True on a first touch. A file evicted since the last one makes the process's repeats matter again. */
  touch(stream: Stream<W, J>, file: FileId, nowMs: number, evictedMs: number): boolean {
    if (nowMs - stream.touchedSinceMs > TOUCH_MEMORY_MS) this.startOver(stream, nowMs);
    if (stream.touched.has(file)) {
      if (evictedMs <= stream.touchedSinceMs) return false;
      this.startOver(stream, nowMs);
      stream.window = undefined;
    }
    if (this.touched >= MAX_TOUCHED) for (const other of this.all()) this.startOver(other, nowMs);
    stream.touched.add(file);
    this.touched++;
    return true;
  }

  startOver(stream: Stream<W, J>, nowMs: number): void {
    this.touched -= stream.touched.size;
    if (stream.touched.size > 0) stream.touched.clear();
    stream.touchedSinceMs = nowMs;
  }

  expire(nowMs: number): void {
    this.jobs.expire(nowMs);
    for (const stream of this.all()) {
      if (nowMs - stream.lastMs > STREAM_IDLE_MS) this.exit(stream.pid);
      else if (nowMs - stream.lastMs > TOUCH_MEMORY_MS) {
        this.startOver(stream, nowMs);
        stream.window = undefined;
      }
    }
  }

  /** After lost events, any context may have a gap and any process may be gone. */
  reset(): void {
    this.jobs.discardAll();
    this.byPid.clear();
    this.touched = 0;
  }

  forget(gone: Uint8Array): void {
    this.jobs.forget(gone);
    for (const stream of this.all()) {
      stream.context = this.model.predictor.start();
      for (const file of stream.touched) if (gone[file] === 1 && stream.touched.delete(file)) this.touched--;
    }
  }

  private add(stream: Stream<W, J>): Stream<W, J> {
    if (this.byPid.size >= this.maxStreams) {
      const idlest = [...this.all()]
        .sort((a, b) => a.lastMs - b.lastMs)
        .slice(0, Math.ceil(this.maxStreams / 8));
      for (const { pid } of idlest) this.exit(pid);
    }
    this.byPid.set(stream.pid, stream);
    return stream;
  }
}
