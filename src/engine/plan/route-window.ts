import type { FileId } from '../model/predictor.js';
import { type Route, RouteForecast } from '../model/routes/route.js';
import { positionOn } from './positions.js';
import type { Requester, Tickets } from './tickets.js';
import { DEPTH_AFTER_TURN, STRAYS_TO_TURN, Window } from './window.js';

/** A route is shared by many processes, each with temporary files of its own. */
const STRAYS_TO_LEAVE_ROUTE = 8;
/** The depth before any prediction has come true, on a route learned in the same directory. */
const OWN_ROUTE_DEPTH = 256;
/** Files this close on a route belong to one stretch of it. */
const SAME_STRETCH = 64;

/** Steers a job's window along its command's route. */
export class RouteWindow extends Window {
  private strays = 0;
  /** Of files that are on the route but outside the window. */
  private lastOutlier = -Infinity;
  private outliersTogether = 0;

  constructor(
    tickets: Tickets,
    private readonly route: Route,
  ) {
    super(tickets);
  }

  /** While true, the route knows better than any context of the job's processes. */
  get isFollowed(): boolean {
    return this.strays < STRAYS_TO_TURN;
  }

  begin(isOwn: boolean, requester: Requester, touched: ReadonlySet<FileId>): void {
    this.turn(
      new RouteForecast(this.route.stops),
      isOwn ? OWN_ROUTE_DEPTH : DEPTH_AFTER_TURN,
      requester,
      touched,
    );
  }

  advance(file: FileId, requester: Requester, touched: ReadonlySet<FileId>): void {
    if (this.reach(file)) this.strays = this.outliersTogether = 0;
    else this.stray(file, requester, touched);
    this.extend(requester, touched);
  }

  private stray(file: FileId, requester: Requester, touched: ReadonlySet<FileId>): void {
    const position = positionOn(this.route.stops, file);
    if (position === undefined) {
      if (++this.strays === STRAYS_TO_LEAVE_ROUTE) this.cancel();
      return;
    }
    // The same files in another order are all still needed. Only a new stretch is worth a leap.
    const together = Math.abs(position - this.lastOutlier) <= SAME_STRETCH;
    this.outliersTogether = together ? this.outliersTogether + 1 : 1;
    this.lastOutlier = position;
    if (this.strays >= STRAYS_TO_LEAVE_ROUTE || this.outliersTogether >= STRAYS_TO_TURN) {
      this.outliersTogether = 0;
      this.turn(new RouteForecast(this.route.stops, position + 1), DEPTH_AFTER_TURN, requester, touched);
    }
    this.strays = 0;
    this.credit();
    this.step();
  }
}
