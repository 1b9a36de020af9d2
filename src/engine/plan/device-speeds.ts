import { PAGE_BYTES, SMALL_FILE_BYTES } from '../../base/events.js';
import type { BytePath } from '../../base/path.js';
import { countPages, type Ranges } from '../model/ranges.js';
import { MAX_GROUPS } from './groups.js';
import type { ReadResult } from './requests.js';

/** A program that reads on through a file has the kernel's readahead, which keeps about two windows under way. */
const BYTES_PER_WAIT = 2 * SMALL_FILE_BYTES;
/** Its inode and its entries. */
const WAITS_PER_DIRECTORY = 2;
const MAX_DIRECTORIES = 4096;
const SAME_START_MS = 1000;

/** Where no small read has been timed: a program's own reads keep a link about a third full. */
const ALONE_PER_BUSY = 3;

interface Speed {
  latencyMs: number | undefined;
  lastEndMs: number;
}

type Read = Omit<ReadResult, 'kind'>;

/** How fast each device answers, and from that what a program would have waited. */
export class DeviceSpeeds {
  private readonly byDevice = new Map<string, Speed>();
  /** Those whose blocks were lately waited for, which all their files share. */
  private readonly directories = new Map<BytePath, number>();

  /** Gives the time for which the read kept its device busy, beyond the reads before it. */
  note({ device, bytes, startMs, endMs, latencyMs }: Read): number {
    const speed = this.of(device);
    const tookMs = bytes <= SMALL_FILE_BYTES && endMs > startMs ? endMs - startMs : undefined;
    speed.latencyMs =
      latencyMs ?? (tookMs && tookMs < (speed.latencyMs ?? Infinity) ? tookMs : speed.latencyMs);
    const busyMs = Math.max(0, endMs - Math.max(startMs, speed.lastEndMs));
    speed.lastEndMs = Math.max(speed.lastEndMs, endMs);
    return busyMs;
  }

  latencyMs(device: string): number {
    return this.of(device).latencyMs ?? 0;
  }

  /** Our reads queue behind each other. A program's own would not, but it makes them one by one. */
  waitAloneMs(read: Read & { path: BytePath; ranges: Ranges | undefined }, busyMs: number): number {
    const { device, bytes, ranges = [], path, lookupMs = 0, endMs } = read;
    const { latencyMs } = this.of(device);
    if (latencyMs === undefined) return ALONE_PER_BUSY * busyMs;
    let waits = 0;
    for (let i = 1; i < ranges.length; i += 2) waits += Math.ceil((ranges[i] * PAGE_BYTES) / BYTES_PER_WAIT);
    if (waits > 0) waits *= Math.min(1, bytes / (countPages(ranges) * PAGE_BYTES));
    const transferMs = bytes > SMALL_FILE_BYTES ? busyMs : 0;
    const foundCold = lookupMs > latencyMs && this.isFirstIn(path.slice(0, path.lastIndexOf('/')), endMs);
    return (
      Math.max(1, waits) * latencyMs +
      transferMs +
      (foundCold ? Math.min(lookupMs, WAITS_PER_DIRECTORY * latencyMs) : 0)
    );
  }

  private isFirstIn(directory: BytePath, nowMs: number): boolean {
    const { directories } = this;
    const lastMs = directories.get(directory) ?? -Infinity;
    if (directories.size >= MAX_DIRECTORIES) directories.clear();
    directories.set(directory, nowMs);
    return nowMs - lastMs > SAME_START_MS;
  }

  private of(device: string): Speed {
    let speed = this.byDevice.get(device);
    if (speed) return speed;
    // Each container and network mount is a device, so they come and go.
    if (this.byDevice.size >= MAX_GROUPS) this.byDevice.clear();
    this.byDevice.set(device, (speed = { latencyMs: undefined, lastEndMs: -Infinity }));
    return speed;
  }
}
