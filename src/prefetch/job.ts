import type { Location } from '../mounts/volumes.js';
import type { PrefetchRequest, PrefetchResult } from '../plan/requests.js';
import type { Device } from './device.js';
import type { Queued } from './due-queue.js';
import type { Extent } from './extents.js';
import type { Storage } from './storage.js';

/** A request on its way. A large file takes several turns, some of them at once. */
export interface Job extends Queued {
  readonly request: PrefetchRequest;
  readonly done: (result: PrefetchResult) => void;
  readonly device: Device;
  /** A program has opened the file. Change it only while the job is out of the queue. */
  opened: boolean;
  storage: Storage;
  location: Location;
  /** `Volumes.generation` when `location` was found. */
  generation: number;
  startMs: number | undefined;
  /** When its last bytes arrived. */
  endMs: number;
  /** What no turn has taken yet; undefined until the first has seen the file. */
  rest: readonly Extent[] | undefined;
  turnsInFlight: number;
  /** Undefined if no turn has had to wait for storage. */
  bytes: number | undefined;
  /** What ended it early. */
  refusal: PrefetchResult | undefined;
  finished: boolean;
}
