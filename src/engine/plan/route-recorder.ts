import { ANYONE } from '../model/file-table.js';
import type { Model } from '../model/model.js';
import { type PageList, revised } from '../model/pages/page-list.js';
import { type FileId, NO_FILE } from '../model/predictor.js';
import { positionOn } from '../model/routes/positions.js';
import { blend, fileAt, isLookup, MAX_ROUTE_STOPS, renamed, type Route } from '../model/routes/route.js';
import type { Job } from '../streams/job.js';
import { FileUse } from './file-use.js';
import type { Itinerary } from './itinerary.js';
import type { RouteWindow } from './route-window.js';

/** Of routes that took over from each other by a move: the current release, and a few to roll back to. */
const GENERATIONS = 4;
/** A run that is this much like a route, both ways, continues its lineage. */
const KINSHIP = 0.75;
const MAX_ORPHANS = 262_144;

type Uses = ReadonlyMap<FileId, readonly FileUse[]>;

/** Turns a finished job into its command's route, and lets go of what that makes obsolete. */
export class RouteRecorder {
  /** Files that routes have let go of. They are forgotten unless some route still has them. */
  private readonly orphans = new Set<FileId>();

  constructor(
    private readonly model: Model,
    private readonly wholeRuns: boolean,
  ) {}

  record(job: Job<RouteWindow>, uses: Uses | undefined): void {
    const { routes } = this.model;
    const { command, touched, window } = job;
    const own = routes.exact(command);
    const showsNothing = touched.size === 0 && job.dropped.size === 0 && !uses;
    if (job.isPartial && own) this.model.visitAll(own.stops);
    if (showsNothing && job.isPartial && own)
      return routes.record(command, touched, { ...own, generation: this.latestGeneration(own) });
    if (showsNothing) return;

    const guide = window && window.guide.hits > window.guide.misses ? window.guide : undefined;
    // A part of a run would hide the whole route that it followed, or may yet follow.
    const mayFollow = window !== undefined && window.guide.hits >= window.guide.misses;
    if (job.isPartial && !own && (mayFollow || !job.hasOpened)) return;
    const isMoved = guide !== undefined && guide.support > 0;
    const known = own ?? (guide && (isMoved || guide.distance === 0) ? guide.route : undefined);
    const before = known && isMoved ? renamed(known, (file) => guide.here(file)) : known;
    const isImported = known?.uid === ANYONE && guide?.distance === 0;
    // The replay has kept these from waiting, and so from being seen.
    const replayed = own || !guide ? [] : window!.lookups.replayed;
    const stops = this.stopsOf(job, own || isImported ? before?.stops : undefined, replayed);
    const pages = uses || before?.pages.size ? this.pagesOf(job, stops, before, uses) : undefined;

    const kin = own ?? (guide && isKin(guide, job) ? guide.route : undefined);
    const generation = kin && (isMoved && !own ? kin.generation + 1 : this.latestGeneration(kin));
    routes.record(command, touched, {
      stops,
      pages,
      lineage: kin?.lineage,
      generation,
      nested: job.parent !== undefined,
    });
    this.model.revision++;
    if (isMoved && own) this.orphan(own);
    if (isMoved && kin) this.trim(kin);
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

  private stopsOf(
    job: Job<RouteWindow>,
    old: Uint32Array | undefined,
    replayed: readonly number[],
  ): Uint32Array {
    const { touched, dropped } = job;
    const { visits } = this.model.files;
    const inherited = replayed.slice(0, MAX_ROUTE_STOPS - touched.size);
    for (const key of inherited) this.model.visit(fileAt(key));
    const run = inherited.length > 0 ? new Set([...inherited, ...touched]) : touched;
    // A moved stop that was never opened is only a guess.
    const stays = (stop: number) =>
      isLookup(stop) || (visits[fileAt(stop)] > 0 && !dropped.has(fileAt(stop)));
    const kept = old?.filter(stays);
    return blend(kept, run, this.wholeRuns ? 'all' : kept && firstSeenOn(kept, job));
  }

  private pagesOf(
    { command: { binary }, lacksTouches, isPartial }: Job<RouteWindow>,
    stops: Uint32Array,
    before: Route | undefined,
    uses: Uses | undefined,
  ): Route['pages'] {
    const pages = new Map<FileId, PageList>();
    const learn = (file: FileId) => {
      const [old, ofFile] = [before?.pages.get(file), uses?.get(file)];
      const evidence = ofFile && FileUse.evidenceOf(ofFile, !lacksTouches, isPartial);
      const list = evidence
        ? revised(old ?? (this.wholeRuns ? undefined : ofFile[0].basis), evidence, this.wholeRuns)
        : old;
      if (list) pages.set(file, list);
    };
    if (binary !== NO_FILE) learn(binary);
    for (const stop of stops) if (!isLookup(stop)) learn(fileAt(stop));
    return pages;
  }

  private kinOf({ binary, lineage }: Route): Route[] {
    return this.model.routes.namesakes(binary).filter((route) => route.lineage === lineage);
  }

  private latestGeneration(route: Route): number {
    return this.kinOf(route).reduce(
      (latest, { generation }) => Math.max(latest, generation),
      route.generation,
    );
  }

  /** Each run brings a route up to date, so a checkout that is still in use stays. */
  private trim(member: Route): void {
    const latest = this.latestGeneration(member);
    for (const route of this.kinOf(member)) {
      if (route.generation > latest - GENERATIONS) continue;
      this.model.routes.remove(route);
      this.orphan(route);
    }
  }

  private orphan({ binary, stops }: Route): void {
    if (this.orphans.size >= MAX_ORPHANS) return;
    this.orphans.add(binary);
    for (const stop of stops) this.orphans.add(fileAt(stop));
  }
}

/** The position on a route from which a run's opens were seen. */
function firstSeenOn(
  stops: Uint32Array,
  { touched, isLate, isPartial, firstSeen }: Job<RouteWindow>,
): number {
  if (isPartial) return Infinity;
  for (const key of isLate ? [...touched].slice(firstSeen?.keys) : []) {
    const position = isLookup(key) ? undefined : positionOn(stops, key);
    if (position !== undefined) return position;
  }
  return 0;
}

function isKin({ route, hits, misses }: Itinerary, { command }: Job<RouteWindow>): boolean {
  const opens = route.stops.reduce((sum, stop) => sum + Number(!isLookup(stop)), 0);
  return route.uid === (command.uid ?? ANYONE) && hits >= KINSHIP * Math.max(opens, hits + misses);
}
