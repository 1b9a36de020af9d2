import { NO_FORECAST } from '../model/none.js';
import type { Context, FileId } from '../model/predictor.js';
import { type Route, RouteForecast } from '../model/route.js';
import type { Dispatcher, Requester } from './dispatcher.js';
import { positionOn } from './positions.js';
import { Window } from './window.js';

/** One or two unexpected files in a row are extras; this many are a change of course. */
const STRAYS_TO_TURN = 3;
/** A route is shared by many processes, each with temporary files of its own. */
const STRAYS_TO_LEAVE_ROUTE = 8;
/** Depths before any prediction has come true. They follow how much is known about the stream. */
const OWN_ROUTE_DEPTH = 256;
const FIRST_DEPTH = 128;
const DEPTH_AFTER_TURN = 16;
/** A forecast that has ended is made afresh once this little of it is left. */
const NEARLY_USED_UP = 8;
/** Files this close on a route belong to one stretch of it. */
const SAME_STRETCH = 64;

/** Steers a process's window by its context in the predictor. */
export class ContextCourse extends Window {
  private strays = 0;
  private started = false;

  advance(file: FileId, requester: Requester, touched: ReadonlySet<FileId>, context: Context): void {
    this.strays = this.reach(file) ? 0 : this.strays + 1;
    if (!this.started || this.strays >= STRAYS_TO_TURN) {
      const forecast = context.forecast();
      this.turn(forecast, this.started ? DEPTH_AFTER_TURN : FIRST_DEPTH, requester, touched);
      // With nothing to go by yet, the next file decides.
      if (this.ahead > 0) this.strays = 0;
      this.started ||= this.ahead > 0;
      return;
    }
    this.extend(requester, touched);
    if (!this.ended || this.ahead > NEARLY_USED_UP) return;
    const forecast = context.forecast();
    if (forecast !== NO_FORECAST) this.renew(forecast, requester, touched);
  }
}

/** Steers a job's window along its command's route. */
export class RouteCourse extends Window {
  private strays = 0;
  /** Of files that are on the route but outside the window. */
  private lastOutlier = -Infinity;
  private outliersTogether = 0;

  constructor(
    dispatcher: Dispatcher,
    private readonly route: Route,
  ) {
    super(dispatcher);
  }

  /** While true, the route knows better than any context of the job's processes. */
  get onCourse(): boolean {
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
