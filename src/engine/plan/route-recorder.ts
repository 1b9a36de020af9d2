import { ANYONE } from '../model/file-table.js';
import type { Model } from '../model/model.js';
import { type PageList, revised } from '../model/pages/page-list.js';
import { type FileId, NO_FILE } from '../model/predictor.js';
import { blend, fileAt, isLookup, renamed, type Route } from '../model/routes/route.js';
import type { Job } from '../streams/job.js';
import { FileUse } from './file-use.js';
import type { Itinerary } from './itinerary.js';
import type { RouteWindow } from './route-window.js';

/** Of routes that took over from each other by a move: the current release, and a few to roll back to. */
const MAX_LINEAGE = 4;
/** A run that is this much like a route, both ways, continues its lineage. */
const KINSHIP = 0.75;
const MAX_ORPHANS = 262_144;

/** Turns a finished job into its command's route, and lets go of what that makes obsolete. */
export class RouteRecorder {
  /** Files that routes have let go of. They are forgotten unless some route still has them. */
  private readonly orphans = new Set<FileId>();

  constructor(
    private readonly model: Model,
    private readonly wholeRuns: boolean,
  ) {}

  record(job: Job<RouteWindow>, uses: ReadonlyMap<FileId, readonly FileUse[]> | undefined): void {
    const { routes, files } = this.model;
    const { command, touched } = job;
    const own = routes.exact(command);
    if (job.abridged && own) this.model.visitAll(own.stops);
    if (job.abridged && own && touched.size === 0 && !uses) return routes.record(command, touched, own);
    if (job.abridged ? !own : touched.size === 0 && !uses) return;
    const guide =
      job.window && job.window.guide.hits > job.window.guide.misses ? job.window.guide : undefined;
    const isMoved = guide !== undefined && guide.support > 0;
    const known = own ?? (guide && (isMoved || guide.distance === 0) ? guide.route : undefined);
    const before = known && isMoved ? renamed(known, (file) => guide.here(file)) : known;

    // The replay has kept these from waiting, and so from being seen.
    const replayed = own || !guide ? [] : job.window!.lookups.replayed;
    for (const key of replayed) this.model.visit(fileAt(key));
    const run = replayed.length > 0 ? new Set([...replayed, ...touched]) : touched;
    const isImported = known?.uid === ANYONE && guide?.distance === 0;
    const oldStops = own || isImported ? before?.stops : undefined;
    const stops = blend(
      isMoved ? oldStops?.filter((stop) => files.visits[fileAt(stop)] > 0 || isLookup(stop)) : oldStops,
      run,
      this.wholeRuns ? 'all' : job.abridged ? 'absent' : undefined,
    );
    const pages = uses || before?.pages.size ? this.pagesOf(command.binary, stops, before, uses) : undefined;
    const lineage = own ? own.lineage : guide && isKin(guide, job) ? guide.route.lineage : undefined;

    routes.record(command, run, { stops, pages, lineage, nested: job.parent !== undefined });
    this.model.revision++;
    if (isMoved && own) this.orphan(own);
    if (isMoved && lineage !== undefined) this.trim(command.binary, lineage);
  }

  /** The files that no route has any more, nor any of these jobs. */
  takeObsolete(jobs: Iterable<Job<RouteWindow>>): FileId[] {
    const { orphans } = this;
    if (orphans.size === 0) return [];
    const inUse = new Uint8Array(this.model.files.idLimit);
    for (const { binary, stops } of this.model.routes.all()) {
      inUse[binary] = 1;
      for (let i = 0; i < stops.length; i++) inUse[fileAt(stops[i])] = 1;
    }
    for (const { command, touched } of jobs)
      for (const key of [command.binary, ...touched]) inUse[fileAt(key)] = 1;
    const obsolete = [...orphans].filter((file) => inUse[file] === 0);
    orphans.clear();
    return obsolete;
  }

  forget(gone: Uint8Array): void {
    for (const file of this.orphans) if (gone[file] === 1) this.orphans.delete(file);
  }

  private pagesOf(
    binary: FileId,
    stops: Uint32Array,
    before: Route | undefined,
    uses: ReadonlyMap<FileId, readonly FileUse[]> | undefined,
  ): Route['pages'] {
    const pages = new Map<FileId, PageList>();
    const learn = (file: FileId) => {
      const [old, ofFile] = [before?.pages.get(file), uses?.get(file)];
      const evidence = ofFile && FileUse.evidenceOf(ofFile);
      const list = evidence
        ? revised(old ?? (this.wholeRuns ? undefined : ofFile[0].basis), evidence, this.wholeRuns)
        : old;
      if (list) pages.set(file, list);
    };
    if (binary !== NO_FILE) learn(binary);
    for (const stop of stops) if (!isLookup(stop)) learn(fileAt(stop));
    return pages;
  }

  /** Those run longest ago go, so a checkout that is still in use stays. */
  private trim(binary: FileId, lineage: number): void {
    const { routes } = this.model;
    const kin = routes.namesakes(binary).filter((route) => route.lineage === lineage);
    for (const route of kin.slice(0, -MAX_LINEAGE)) {
      routes.remove(route);
      this.orphan(route);
    }
  }

  private orphan({ binary, stops }: Route): void {
    if (this.orphans.size >= MAX_ORPHANS) return;
    this.orphans.add(binary);
    for (const stop of stops) this.orphans.add(fileAt(stop));
  }
}

function isKin({ route, hits, misses }: Itinerary, { command }: Job<RouteWindow>): boolean {
  const opens = route.stops.reduce((sum, stop) => sum + Number(!isLookup(stop)), 0);
  return route.uid === (command.uid ?? ANYONE) && hits >= KINSHIP * Math.max(opens, hits + misses);
}
