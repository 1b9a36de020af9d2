import type { FileId } from '../model/predictor.js';
import { type Command, MAX_ROUTE_STOPS } from '../model/routes/route.js';
import { BOOT, type Routes } from '../model/routes/routes.js';
import { Job } from './job.js';

/** A route describes a start. What a server or a shell does after a pause, or much later, is not part of it. */
const JOB_IDLE_MS = 5000;
const JOB_MAX_MS = 120_000;
const MAX_JOB_DEPTH = 12;
const MAX_OPEN_JOBS = 1024;
/** Over all open jobs; about 10 MB. */
const MAX_TOUCHED = 262_144;

/** The commands now running. Each one's route is recorded when it ends. */
export class Jobs<W> {
  /** Every process is inside it, for as long as it is open. */
  boot: Job<W> | undefined;
  /** Oldest first. */
  readonly open = new Set<Job<W>>();
  private touched = 0;

  constructor(
    private readonly routes: Routes,
    private readonly onRecorded: () => void,
  ) {}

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

  /** True on the job's first touch of the file. */
  touch(job: Job<W>, file: FileId, nowMs: number): boolean {
    if (job.open && (this.isOver(job, nowMs) || job.touched.size >= MAX_ROUTE_STOPS)) this.close(job);
    if (!job.open) return false;
    job.lastMs = nowMs;
    if (job.touched.has(file)) return false;
    job.touched.add(file);
    if (++this.touched > MAX_TOUCHED) this.close(job);
    return job.open;
  }

  expire(nowMs: number): void {
    for (const job of this.open) if (this.isOver(job, nowMs)) this.close(job);
  }

  close(job: Job<W>): void {
    if (!job.open) return;
    if (job.touched.size > 0) {
      this.routes.record(job.command, job.touched);
      this.onRecorded();
    }
    this.discard(job);
  }

  /** A run with gaps would teach that the lost files are no longer needed. */
  discardAll(): void {
    for (const job of this.open) this.discard(job);
  }

  forget(gone: Uint8Array): void {
    for (const job of this.open) {
      if (gone[job.command.binary] === 1) this.discard(job);
      for (const file of job.touched) if (gone[file] === 1 && job.touched.delete(file)) this.touched--;
    }
  }

  private isOver(job: Job<W>, nowMs: number): boolean {
    return nowMs - job.startMs > JOB_MAX_MS || (job !== this.boot && nowMs - job.lastMs > JOB_IDLE_MS);
  }

  private discard(job: Job<W>): void {
    this.touched -= job.touched.size;
    job.touched.clear();
    job.open = false;
    job.window = undefined;
    this.open.delete(job);
    if (job === this.boot) this.boot = undefined;
  }
}
