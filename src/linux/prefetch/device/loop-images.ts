import { PAGE_BYTES, SMALL_FILE_BYTES } from '../../../base/events.js';
import { FadingSum } from '../../../base/fading-sum.js';
import type { BytePath } from '../../../base/path.js';
import { bytesToRead } from '../../../engine/plan/need-bytes.js';
import type { PrefetchRequest } from '../../../engine/plan/requests.js';
import type { LoopImage } from './block-device.js';
import type { Device } from './device.js';

/** About as long as a window of requests lasts. */
const HALF_LIFE_MS = 1000;
const READ_AGAIN_MS = 10_000;

interface Demand {
  readonly wanted: FadingSum;
  readMs: number;
  read?: PrefetchRequest;
}

function wholeOf(image: LoopImage, { file, dueMs, probability }: PrefetchRequest): PrefetchRequest {
  const sizeBytes = image.offset + image.bytes;
  const first = Math.floor(image.offset / PAGE_BYTES);
  const ranges = [first, Math.ceil(sizeBytes / PAGE_BYTES) - first];
  return {
    file,
    path: image.path,
    directory: false,
    sizeBytes,
    ranges,
    pid: 0,
    dueMs,
    filesAhead: 0,
    probability,
  };
}

/**
 * Decides when to read a loop device's image whole. The device fetches it one piece at a time, however many requests
 * it has, so reading its files ahead gains nothing. Where a file lies in the image cannot be asked of squashfs.
 */
export class LoopImages {
  private readonly demands = new WeakMap<LoopImage, Demand>();

  constructor(private readonly admits: (path: BytePath) => boolean) {}

  /**
   * Takes a request for a file on the device. Gives one for its image if the files that are wanted would bring in as
   * much, and the device is reading, which shows that they are not all cached.
   */
  after(device: Device, request: PrefetchRequest, nowMs: number): PrefetchRequest | undefined {
    const image = device.storage.block?.image;
    if (!image || request.lookup) return undefined;
    const demand = this.demands.get(image) ?? { wanted: new FadingSum(HALF_LIFE_MS), readMs: -Infinity };
    this.demands.set(image, demand);
    if (nowMs - demand.readMs < READ_AGAIN_MS) return undefined;
    // The kernel reads a window of the image around even the smallest file.
    demand.wanted.add(Math.max(SMALL_FILE_BYTES, bytesToRead(request)), nowMs);
    if (demand.wanted.at(nowMs) < image.bytes || device.allInFlight === 0) return undefined;
    demand.readMs = nowMs;
    return (demand.read = this.admits(image.path) ? wholeOf(image, request) : undefined);
  }

  /** The read of the device's image, once no file of it is wanted any more. */
  unwanted(device: Device): PrefetchRequest | undefined {
    const image = device.storage.block?.image;
    return image && device.isIdle ? this.demands.get(image)?.read : undefined;
  }
}
