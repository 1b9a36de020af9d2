import { type BytePath, isInVolume } from '../../base/path.js';
import type { Model } from '../model/model.js';
import type { FileId } from '../model/predictor.js';
import type { Job } from '../streams/job.js';
import { DISTANCE } from './candidates.js';
import { ImageCheck } from './image-check.js';
import { ItineraryForecast } from './itinerary-forecast.js';
import type { Itinerary } from './itinerary.js';
import { LookupReplay } from './lookup-replay.js';
import { Rivals } from './rivals.js';
import type { Requester, Tickets } from './tickets.js';
import { DEPTH_AFTER_TURN, FIRST_DEPTH, STRAYS_TO_TURN, Window } from './window.js';

/** A route is shared by many processes, each with temporary files of its own. */
const STRAYS_TO_LEAVE_ROUTE = 8;
/** The depth before any prediction has come true on a route of this very command, and once a move is borne out. */
const OWN_ROUTE_DEPTH = 256;
const SUPPORT_TO_TRUST_MOVE = 3;
/** Equal sizes do not prove an image. Programs on one base begin alike: with the loader, its cache, the C library and a script of the same name. */
const HITS_TO_TRUST_IMAGE = 5;
/** Another image may hold another program, so what is read ahead in it is at most this share of what came true. */
const SHARE_AT_RISK = 1 / 8;
/**
 * On a lazily pulled image a miss costs ten times as much, and a wrong guess only hastens what its server would fetch
 * in the end. So there each hit beyond these earns a whole file, for as long as all sizes agree. That overtakes
 * SHARE_AT_RISK at 20 files, so no sibling that cost fewer than 20 reads costs more.
 */
const HITS_BEFORE_LAZY_DEPTH = 140;
/** A sibling keeps meeting the route in the libraries that they share. Once it has left, depth is earned anew. */
const HITS_PER_DEPTH_REGAINED = 4;
/** Files this close on a route belong to one stretch of it. */
const SAME_STRETCH = 32;
/** Threads that take files in any order seldom take this many in a row from one distant stretch. */
const OUTLIERS_TO_LEAP = 4;
/** Unexpected files that are searched for a move. Each hit earns one more, so a scan soon costs nothing. */
const MAX_SEARCHES = 64;

/** Steers a job's window along the routes that its command may be taking. */
export class RouteWindow extends Window {
  readonly lookups: LookupReplay;
  private check: ImageCheck | undefined;
  private readonly rivals: Rivals;
  private versions = 0;
  private along: ItineraryForecast | undefined;
  private strays = 0;
  private searchesLeft = MAX_SEARCHES;
  private trustsMoves = false;
  private hasPaused = false;
  /** How many hits the guide had when the run last left it. */
  private hitsWhenLeft = -Infinity;
  private passesOver: ((file: FileId) => boolean) | undefined;
  /** Of files that are on the route but far from the head of the window. */
  private lastOutlier = -Infinity;
  private outliersTogether = 0;

  constructor(
    tickets: Tickets,
    private readonly model: Model,
    candidates: Itinerary[],
    private readonly admits: (path: BytePath) => boolean,
  ) {
    super(tickets);
    this.rivals = new Rivals(candidates);
    this.lookups = new LookupReplay(tickets, admits);
  }

  override get guide(): Itinerary {
    return this.rivals.leaders[0];
  }

  /** While true, the route knows better than any context of the job's processes. */
  get isFollowed(): boolean {
    return this.strays < STRAYS_TO_TURN && (this.guide.distance === 0 || this.ahead > 0);
  }

  /** While true, the job's processes get no predictions from their contexts. */
  get isInCharge(): boolean {
    // Images can share their files' names, and then the contexts were learned on the other image too.
    return this.isFollowed || this.limit < Infinity;
  }

  /** Whether `notePause` may yet let it read further. */
  get awaitsPause(): boolean {
    return !this.hasPaused && this.rivals.all.some(({ image }) => image === 'unchecked' || image === 'same');
  }

  /** The job and the storage have nothing to do, so no evidence will come and a wrong guess costs no time. */
  notePause(requester: Requester, touched: ReadonlySet<number>): void {
    const { image, hits } = this.guide;
    if (image !== 'same' || hits < HITS_TO_TRUST_IMAGE || this.strays > 0) return;
    this.hasPaused = true;
    this.limitByImage();
    this.extend(requester, touched);
  }

  /** A run that `isLate` may not wake the probe before it meets a cold file, so warm ones get no place in the window. */
  begin(requester: Requester, touched: ReadonlySet<number>, isLate: boolean): void {
    const { distance, image, route } = this.guide;
    // With a user namespace, each container of an image runs as another user of the host.
    const isSameImage =
      distance === DISTANCE.user && !image && isInVolume(this.model.files.path(route.binary));
    if (isLate) this.passesOver = (file) => this.tickets.seemsWarm(file, requester.lastMs);
    const depth =
      distance === 0 || isSameImage
        ? OWN_ROUTE_DEPTH
        : distance === DISTANCE.command
          ? FIRST_DEPTH
          : DEPTH_AFTER_TURN;
    this.limitByImage();
    this.turnTo(0, depth, requester, touched);
    const unchecked = this.rivals.all.filter(({ image }) => image === 'unchecked');
    if (unchecked.length === 0) return;
    this.check = new ImageCheck(this.tickets, this.model.files, this.admits, () => {
      this.chooseLeaders(({ position }) => position + 1, requester, touched);
      this.extend(requester, touched);
    });
    this.check.begin(unchecked, requester);
  }

  advance(file: FileId, requester: Requester, touched: ReadonlySet<number>): void {
    const { guide } = this;
    if (this.rivals.isDecided && (!guide.hasMoved || this.trustsMoves) && this.reach(file, SAME_STRETCH)) {
      // Near enough for a search of namesakes, and it spares a run that keeps to its route any look at that.
      guide.hit(guide.position + 1);
      if (guide.image) this.limitByImage();
      this.onTrack();
    } else if (this.searchesLeft === 0 && this.rivals.missAll(file)) this.stray();
    else this.compare(file, requester, touched);
    if (this.guide.hasResized && this.isLazyAndAlike) this.withdrawExcess(file, requester, touched);
    this.extend(requester, touched);
  }

  /** What was passed over as warm may be cold after all. */
  override retry(requester: Requester, opened: FileId, touched: ReadonlySet<number> = new Set()): void {
    if (!this.passesOver) return super.retry(requester, opened);
    this.passesOver = undefined;
    this.turnTo((this.guide.positionOf(opened) ?? -1) + 1, OWN_ROUTE_DEPTH, requester, touched);
  }

  override cancel(): void {
    super.cancel();
    this.lookups.cancel();
    this.check?.cancel();
  }

  /** False if no route is left to follow. */
  forget(gone: Uint8Array): boolean {
    const position = this.guide.keptBefore(this.along?.position ?? 0, gone);
    this.lookups.forget(gone);
    this.check?.cancel();
    if (!this.rivals.forget(gone)) return false;
    this.carryOn((this.along = this.forecastFrom(position)), gone);
    return true;
  }

  private forecastFrom(position: number): ItineraryForecast {
    return new ItineraryForecast(
      this.rivals.leaders,
      position,
      this.model.files,
      this.admits,
      this.passesOver,
    );
  }

  private turnTo(position: number, depth: number, requester: Requester, touched: ReadonlySet<number>): void {
    this.versions = this.rivals.leaders.reduce((sum, { version }) => sum + version, 0);
    this.outliersTogether = 0;
    this.turn((this.along = this.forecastFrom(position)), depth, requester, touched);
  }

  private onTrack(): void {
    this.strays = this.outliersTogether = 0;
    this.searchesLeft = Math.min(MAX_SEARCHES, this.searchesLeft + 1);
  }

  /** The image is pulled lazily, and the check found all of its sizes to be the guide's. */
  private get isLazyAndAlike(): boolean {
    return this.check?.isLazy === true && this.guide.image === 'same';
  }

  /** The limit has fallen, and `file` is the run's latest. */
  private withdrawExcess(file: FileId, requester: Requester, touched: ReadonlySet<number>): void {
    const position = this.ahead > this.limit ? this.guide.positionOf(file) : undefined;
    if (position !== undefined) this.turnTo(position + 1, this.depth, requester, touched);
  }

  private limitByImage(): void {
    const { image, hits, hasResized } = this.guide;
    const isTrusted = !image || (image === 'same' && this.hasPaused);
    const regained = Math.floor((hits - this.hitsWhenLeft) / HITS_PER_DEPTH_REGAINED);
    const risksMore = this.isLazyAndAlike && !hasResized;
    const lazyDepth = risksMore ? Math.min(hits - HITS_BEFORE_LAZY_DEPTH, OWN_ROUTE_DEPTH) : 0;
    const earned = Math.max(hits * SHARE_AT_RISK, lazyDepth);
    this.limit = isTrusted ? Infinity : Math.min(regained, Math.max(DEPTH_AFTER_TURN, earned));
  }

  /** True if the window has turned: to the new leader's `resumeAt`, because it is another or has moved. */
  private chooseLeaders(
    resumeAt: (leader: Itinerary) => number,
    requester: Requester,
    touched: ReadonlySet<number>,
  ): boolean {
    const before = this.rivals.leaders;
    this.rivals.rank();
    const { leaders } = this.rivals;
    if (leaders[0] !== before[0]) this.hitsWhenLeft = -Infinity;
    this.limitByImage();
    if (!this.trustsMoves && leaders[0].support >= SUPPORT_TO_TRUST_MOVE) {
      this.trustsMoves = true;
      this.deepen(OWN_ROUTE_DEPTH);
    }
    const isSame = leaders.length === before.length && leaders.every((leader, i) => leader === before[i]);
    if (isSame && this.versions === leaders.reduce((sum, { version }) => sum + version, 0)) return false;
    // Queued work that the new leader wants too is kept, so there is no gap.
    const isNarrowed = before.includes(leaders[0]) && this.strays < STRAYS_TO_LEAVE_ROUTE;
    const depth = isNarrowed && (!leaders[0].hasMoved || this.trustsMoves) ? this.depth : DEPTH_AFTER_TURN;
    this.turnTo(resumeAt(leaders[0]), depth, requester, touched);
    return true;
  }

  private compare(file: FileId, requester: Requester, touched: ReadonlySet<number>): void {
    const reached = new Map(this.rivals.all.map((rival) => [rival, rival.position]));
    const positions = this.rivals.observe(file, touched, this.searchesLeft > 0);
    const resumeAt = (leader: Itinerary) => Math.min(reached.get(leader)!, leader.position) + 1;
    const hasTurned = this.chooseLeaders(resumeAt, requester, touched);
    const position = positions.get(this.guide);
    if (position === undefined) this.searchesLeft = Math.max(0, this.searchesLeft - 1);
    if (hasTurned) {
      if (position !== undefined) this.onTrack();
    } else if (this.reach(file, SAME_STRETCH)) this.onTrack();
    else if (position !== undefined) this.outlier(file, position, requester, touched);
    else this.stray();
  }

  private stray(): void {
    if (++this.strays === STRAYS_TO_LEAVE_ROUTE) super.cancel();
    const isRegaining = this.limit < DEPTH_AFTER_TURN;
    if (this.strays >= (isRegaining ? 1 : STRAYS_TO_TURN)) this.hitsWhenLeft = this.guide.hits;
  }

  /** The same files in another order are all still needed. Only a new stretch is worth a leap. */
  private outlier(file: FileId, position: number, requester: Requester, touched: ReadonlySet<number>): void {
    const together = Math.abs(position - this.lastOutlier) <= SAME_STRETCH;
    // A leap to a file that was passed over as warm would only pass over all the rest again.
    const isExpected = this.passesOver?.(file) && position < (this.along?.position ?? 0);
    this.outliersTogether = isExpected ? 0 : together ? this.outliersTogether + 1 : 1;
    this.lastOutlier = position;
    const isStranded = this.ended && position >= (this.along?.position ?? 0);
    if (this.strays >= STRAYS_TO_LEAVE_ROUTE || this.outliersTogether >= OUTLIERS_TO_LEAP || isStranded)
      this.turnTo(position + 1, DEPTH_AFTER_TURN, requester, touched);
    this.strays = 0;
    this.credit();
    this.step();
  }
}

/**
 * Whether a job around this one is following its own route, and that has this binary. Its route then says more of
 * this run than a guess from other arguments does, as with a compiler that is given a new temporary file each time.
 */
export function isForeseen({ command, parent }: Job<RouteWindow>): boolean {
  for (let outer = parent; outer; outer = outer.parent) {
    const window = outer.open ? outer.window : undefined;
    if (!window?.isFollowed || window.guide.distance > 0) continue;
    if (window.guide.positionOf(command.binary) !== undefined) return true;
  }
  return false;
}
