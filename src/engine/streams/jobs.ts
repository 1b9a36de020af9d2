import { START_MS } from '../../base/events.js';
import { type Command, fileAt, isLookup, MAX_ROUTE_STOPS } from '../model/routes/route.js';
import { BOOT } from '../model/routes/routes.js';
import { Job } from './job.js';

/** A route describes a start. What a server or a shell does after a pause, or much later, is not part of it. */
export const JOB_IDLE_MS = 5000;
const MAX_JOB_DEPTH = 12;
const MAX_OPEN_JOBS = 1024;
/** Over all open jobs; about 10 MB. */
const MAX_TOUCHED = 262_144;

export interface JobOptions<W> {
  /** A job lasts as long as its processes, however long that is. */
  readonly wholeRuns: boolean;
  /** `whole` is false for a run with gaps, which must teach nothing. */
  readonly onEnd: (job: Job<W>, whole: boolean) => void;
}

/** The commands now running. */
export class Jobs<W> {
  /** Every process is inside it, for as long as it is open. */
  boot: Job<W> | undefined;
  /** Oldest first. */
  readonly open = new Set<Job<W>>();
  private touched = 0;

  constructor(private readonly options: JobOptions<W>) {}

  beginBoot(nowMs: number): Job<W> {
    this.boot = new Job<W>(BOOT, undefined, nowMs);
    this.open.add(this.boot);
    return this.boot;
  }

  /** Moves a process that execs out of `current`, into a job of its own if there is room for one. */
  begin(command: Command, current: Job<W> | undefined, nowMs: number): Job<W> | undefined {
    let parent = current;
    while (parent && !parent.open) parent = parent.parent;
    if (this.open.size >= MAX_OPEN_JOBS || (parent?.depth ?? 0) >= MAX_JOB_DEPTH) return current;
    const job = new Job(command, parent, nowMs);
    this.open.add(job);
    this.join(job);
    this.join(parent);
    this.leave(current);
    return job;
  }

  join(job: Job<W> | undefined): void {
    if (job) job.members++;
  }

  leave(job: Job<W> | undefined): void {
    for (; job && --job.members === 0; job = job.parent) this.close(job);
  }

  /** True on the job's first touch of the key. */
  touch(job: Job<W>, key: number, nowMs: number): boolean {
    if (job.touched.size >= MAX_ROUTE_STOPS) this.close(job);
    if (!this.keepOpen(job, nowMs) || job.touched.has(key)) return false;
    // A walk of a large tree must leave room for the files that are opened after it.
    if (isLookup(key) && job.touched.size >= MAX_ROUTE_STOPS * 0.75) return false;
    job.touched.add(key);
    if (++this.touched > MAX_TOUCHED) this.close(job);
    return job.open;
  }

  /** Notes that the job is at work. False if it is over all the same. */
  keepOpen(job: Job<W>, nowMs: number): boolean {
    if (this.isOver(job, nowMs)) this.close(job);
    job.lastMs = nowMs;
    return job.open;
  }

  expire(nowMs: number): void {
    for (const job of this.open) if (this.isOver(job, nowMs)) this.close(job);
  }

  close(job: Job<W>): void {
    if (job.open) this.end(job, !job.isStale);
  }

  /** The rest of each run will go unseen. */
  cutAll(nowMs: number): void {
    this.expire(nowMs);
    for (const job of this.open) job.isCut = true;
    for (const job of this.open) this.close(job);
  }

  /** A run with gaps would teach that the lost files are no longer needed. */
  discardAll(): void {
    for (const job of this.open) this.end(job, false);
  }

  forget(gone: Uint8Array): void {
    for (const job of this.open) {
      if (gone[job.command.binary] === 1) this.end(job, false);
      for (const file of job.dropped) if (gone[file] === 1) job.dropped.delete(file);
      for (const key of job.touched) if (gone[fileAt(key)] === 1 && job.touched.delete(key)) this.touched--;
    }
  }

  private isOver(job: Job<W>, nowMs: number): boolean {
    if (this.options.wholeRuns) return false;
    return nowMs - job.startMs > START_MS || (job !== this.boot && nowMs - job.lastMs > JOB_IDLE_MS);
  }

  private end(job: Job<W>, whole: boolean): void {
    this.options.onEnd(job, whole);
    this.touched -= job.touched.size;
    job.touched.clear();
    job.open = false;
    job.window = undefined;
    this.open.delete(job);
    if (job === this.boot) this.boot = undefined;
  }
}
