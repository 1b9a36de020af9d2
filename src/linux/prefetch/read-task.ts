import type { Location } from '../mounts/volumes.js';
import type { PrefetchRequest, PrefetchResult } from '../../engine/plan/requests.js';
import type { Queued } from './device/due-queue.js';
import type { Extent } from './extents.js';
import type { Storage } from './device/storage.js';

/** A request on its way. A large file takes several turns, some of them at once. D is its device. */
export interface ReadTask<D> extends Queued {
  readonly request: PrefetchRequest;
  readonly done: (result: PrefetchResult) => void;
  readonly device: D;
  /** A program has opened the file. Change it only through `DeviceQueues.change`. */
  opened: boolean;
  /** It waits for the read of a neighbour. Change it in the same way. */
  held: boolean;
  /** For a file of a lazily pulled image: about where it lies in the image's archives. */
  readonly archiveOffset: number | undefined;
  storage: Storage;
  location: Location;
  /** `Volumes.generation` when `location` was found. */
  generation: number;
  startMs: number | undefined;
  /** The round trips in which its first turn found the file. */
  trips: number | undefined;
  /** When its last bytes arrived. */
  endMs: number;
  /** What no turn has taken yet; undefined until the first has seen the file. */
  rest: readonly Extent[] | undefined;
  /** Its first turn left pages for later ones. */
  hasLater: boolean;
  turnsInFlight: number;
  /** Undefined if no turn has had to wait for storage. */
  bytes: number | undefined;
  /** As its latest turn found it. */
  sizeBytes: number | undefined;
  /** What ended it early. */
  refusal: PrefetchResult | undefined;
  /** It was withdrawn with some of its pages unread. */
  cutShort: boolean;
  finished: boolean;
}

/** Whether some of its pages have been given to no turn yet. */
export const hasPagesLeft = ({ rest, hasLater }: ReadTask<unknown>): boolean =>
  rest ? rest.length > 0 : hasLater;
