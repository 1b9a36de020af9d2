import type { ExecEvent } from '../../base/events.js';
import { type BytePath, isInVolume, rootOf } from '../../base/path.js';
import { ANYONE, ROOT } from '../model/file-table.js';
import type { Model } from '../model/model.js';
import { type FileId, NO_FILE } from '../model/predictor.js';
import { RouteForecast } from '../model/routes/route.js';
import { BOOT } from '../model/routes/routes.js';
import type { Job } from '../streams/job.js';
import { JOB_IDLE_MS, type Jobs } from '../streams/jobs.js';
import type { Stream } from '../streams/streams.js';
import { readBeforeExec } from './before-exec.js';
import { candidatesFor } from './candidates.js';
import { Itinerary } from './itinerary.js';
import type { Outcomes } from './outcomes.js';
import { isForeseen, RouteWindow } from './route-window.js';
import type { Tickets } from './tickets.js';

type Process = Stream<unknown, RouteWindow>;

/** How a file came to be known as needed: by its exec or otherwise, and as that happened or later. */
export interface Sighting {
  isExec: boolean;
  isSeen: boolean;
}

/** The sink's memory budget bounds the bytes. */
const MAX_BOOT_FILES = 12_000;
/** Twice as long as the probe holds events back. */
const PAUSE_MS = 200;

/** Puts each run of a command on a route, and keeps the windows of a process's jobs up with it. */
export class JobPlanner {
  /** Open jobs whose windows await a pause, each with the process that began it. */
  private readonly unproven = new Map<Job<RouteWindow>, Process>();
  /** Processes whose exec in an image has been read for already. */
  private readonly awaited = new WeakSet<Process>();

  constructor(
    private readonly model: Model,
    private readonly jobs: Jobs<RouteWindow>,
    private readonly tickets: Tickets,
    private readonly outcomes: Outcomes,
    private readonly admits: (path: BytePath) => boolean,
  ) {}

  /** Gives the job if a route is to guide it: the one in its window, or without a window an outer job's. */
  begin(binary: FileId, { command, place, cwd, timeMs, unseenMs }: ExecEvent, process: Process) {
    if (!this.model.predictor.usesRoutes || command === 0) return undefined;
    const { uid, job: before } = process;
    const job = this.jobs.begin(
      { binary, command, place, cwd: uid === ANYONE ? 0 : cwd, uid },
      before,
      timeMs,
    );
    process.job = job;
    if (!job || job === before) return undefined;
    if (!job.parent) process.delay.standApart();
    if (unseenMs !== undefined) job.unseenSinceMs = timeMs - unseenMs;
    job.isStale = (unseenMs ?? 0) > JOB_IDLE_MS;
    const candidates = candidatesFor(this.model, job.command);
    if (candidates.length === 0) return undefined;
    if (candidates[0].distance === 0 || !isForeseen(job))
      job.window = new RouteWindow(this.tickets, this.model, candidates, this.admits);
    if (job.window?.awaitsPause) this.unproven.set(job, process);
    return job;
  }

  /** The process has waited for a name, which may be that of the binary that it is about to run in a container. */
  lookedUp(path: BytePath, process: Process): void {
    if (!isInVolume(path) || rootOf(path) === rootOf(process.program) || this.awaited.has(process)) return;
    if (readBeforeExec(this.model, this.tickets, this.admits, path, process)) this.awaited.add(process);
  }

  get awaitsPause(): boolean {
    return this.unproven.size > 0;
  }

  findPauses(nowMs: number): void {
    for (const [job, process] of this.unproven) {
      if (nowMs - job.lastMs >= PAUSE_MS && this.tickets.isIdle) job.window?.notePause(process, job.touched);
      if (!job.window?.awaitsPause) this.unproven.delete(job);
    }
  }

  /** Takes a process's first touch of a file. True if a route is in charge of the process. */
  advance(file: FileId, process: Process, { isSeen, isExec }: Sighting): boolean {
    const { jobs } = this;
    if (jobs.boot) jobs.touch(jobs.boot, file, process.lastMs);
    let routed = false;
    for (let job = process.job; job; job = job.parent) {
      job.hasOpened ||= !isExec;
      if (isSeen) job.noteSeen(process.lastMs);
      if (jobs.touch(job, file, process.lastMs)) job.window?.advance(file, process, job.touched);
      routed ||= job.window?.isInCharge === true;
    }
    return routed;
  }

  /** The process has had to wait for storage, so its routes' lookups may have to as well. */
  replayLookups(file: FileId, process: Process): void {
    for (let job = process.job; job; job = job.parent)
      job.window?.lookups.waited(job.window.guide, file, process, process.delay.threads);
  }

  /** `whole` is false for a run with gaps. */
  end(job: Job<RouteWindow>, whole: boolean): void {
    this.unproven.delete(job);
    if (!job.window) return;
    const { guide, lookups } = job.window;
    if (whole && lookups.lastWait && lookups.waits > lookups.ownWaits && guide.hits >= guide.misses)
      this.outcomes.sparedLookups(
        this.model.files.path(job.command.binary),
        (lookups.waits - lookups.ownWaits) / lookups.threads,
        lookups.lastWait,
      );
    job.window.cancel();
  }

  /** Asks for all that followed earlier boots, and starts learning this one. Returns how many files. */
  replayBoot(nowMs: number): number {
    this.jobs.beginBoot(nowMs);
    const route = this.model.routes.find(BOOT);
    if (!route) return 0;
    const forecast = new RouteForecast(route.stops);
    const guide = new Itinerary(this.model, route, 0, ROOT);
    const requester = { pid: 0, uid: ROOT, program: '(boot)', lastMs: nowMs };
    let files = 0;
    // At a quarter of a program's pace, so that one which has really started can get ahead of the replay.
    for (let file = forecast.next(); file !== NO_FILE && files < MAX_BOOT_FILES; file = forecast.next())
      this.tickets.want(file, requester, 4 * files++, forecast.probability, guide);
    return files;
  }
}
