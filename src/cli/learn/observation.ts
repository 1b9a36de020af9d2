import type { StreamEvent } from '../../base/events.js';

/** Over all runs; about 250 MB. A start is a few thousand events, and this is a long build. */
export const MAX_EVENTS = 2_000_000;

export interface Run {
  events: StreamEvent[];
  /** For a run that was watched here: when it began, on the clock of its events. */
  startMs?: number;
}

/** What was seen of a command, live or in a trace. */
export interface Observation {
  runs: Run[];
  /** How its pages are known: a phrase that follows "from". */
  method: string;
  lostEvents: number;
  /** Whole sentences for the summary. */
  notes: string[];
  /** Its files are not this machine's, so looking for them here would tell nothing. */
  isForeign?: boolean;
}
