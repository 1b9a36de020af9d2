import { NO_FORECAST } from '../model/none.js';
import type { Context, FileId } from '../model/predictor.js';
import type { Requester } from './tickets.js';
import { DEPTH_AFTER_TURN, FIRST_DEPTH, STRAYS_TO_TURN, Window } from './window.js';

/** A forecast that has ended is made afresh once this little of it is left. */
const NEARLY_USED_UP = 8;

/** Steers a process's window by its context in the predictor. */
export class ContextWindow extends Window {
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
