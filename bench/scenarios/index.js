import { idle, overhead } from './cost.js';
import { container, imported, sshfs, warm } from './first-run.js';
import { checkpoint, memory } from './size.js';
import { compare, oneRun, reordered, serial } from './speed.js';
import { throughput } from './throughput.js';

/**
 * A scenario has a `name` and `findings(result)`, its figures beside their targets. It gets its result by one of:
 * - `series(options)`: triples of setting, strategy and rounds, to be timed against the baselines;
 * - `measure(session)`, with the `seconds` that it takes and the `trainingRuns` that it needs.
 */
export const SCENARIOS = [
  compare,
  oneRun,
  serial,
  reordered,
  overhead,
  idle,
  throughput,
  memory,
  checkpoint,
  imported,
  warm,
  container,
  sshfs,
];
