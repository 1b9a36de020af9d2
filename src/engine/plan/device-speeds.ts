import { PAGE_BYTES, SMALL_FILE_BYTES } from '../../base/events.js';
import { countPages, PageSet, type Ranges } from '../model/ranges.js';
import { MAX_GROUPS } from './groups.js';
import type { ReadResult } from './requests.js';

/** The kernel reads this much around a fault, and twice as much ahead of a program that reads on through a file. */
const WINDOW_PAGES = SMALL_FILE_BYTES / PAGE_BYTES;
/** What it reads for a program that starts on a file with a small buffer. Each further read doubles that. */
const FIRST_WINDOW_BYTES = 16 * 1024;
/** A smaller read says more about a device's latency than about its link. */
const LEAST_TIMED_BYTES = 512 * 1024;
/** Where no small read has been timed: a program's own reads keep a link about a third full. */
const ALONE_PER_BUSY = 3;

interface Speed {
  latencyMs: number | undefined;
  /** The best seen. */
  bytesPerMs: number | undefined;
  lastEndMs: number;
}

type Read = Omit<ReadResult, 'kind'>;

// Nothing tells how a program would have asked for its pages, so both of these lie halfway between the usual ways.

/** In one call, or through a small buffer. */
const waitsForSmall = (bytes: number) => 1 + Math.log2(Math.max(1, bytes / FIRST_WINDOW_BYTES)) / 2;

/** By faults, whose windows take in the neighbouring ranges, or by reading each range in turn. */
function waitsForLarge(ranges: Ranges): number {
  let [faults, reads] = [0, 0];
  new PageSet(ranges).split(0, Number.MAX_SAFE_INTEGER, (first, end, inside) => {
    if (inside) faults += Math.ceil((end - first) / WINDOW_PAGES);
  });
  for (let i = 1; i < ranges.length; i += 2) reads += Math.ceil(ranges[i] / (2 * WINDOW_PAGES));
  // A long range was needed in order, and the kernel reads ahead of faults that come in order too.
  if (reads <= faults) return reads;
  // Processes that fault side by side break each other's windows into pieces, and wait for those together.
  return (faults + Math.min(reads, 1.5 * faults)) / 2;
}

/** How fast each device answers, and from that what a program would have waited. */
export class DeviceSpeeds {
  private readonly byDevice = new Map<string, Speed>();

  /** Gives the time for which the read kept its device busy, beyond the reads before it. */
  note({ device, bytes, startMs, endMs, latencyMs }: Read): number {
    const speed = this.of(device);
    const tookMs = endMs - startMs;
    if (latencyMs !== undefined) speed.latencyMs = latencyMs;
    else if (tookMs > 0 && bytes <= SMALL_FILE_BYTES)
      speed.latencyMs = Math.min(speed.latencyMs ?? tookMs, tookMs);
    if (tookMs > 0 && bytes >= LEAST_TIMED_BYTES)
      speed.bytesPerMs = Math.max(speed.bytesPerMs ?? 0, bytes / tookMs);
    const busyMs = Math.max(0, endMs - Math.max(startMs, speed.lastEndMs));
    speed.lastEndMs = Math.max(speed.lastEndMs, endMs);
    return busyMs;
  }

  latencyMs(device: string): number {
    return this.of(device).latencyMs ?? 0;
  }

  /** The wait for its pages. Our reads queue behind each other. A program's own would not, but it makes them one by one. */
  waitAloneMs({ device, bytes, ranges }: Read & { ranges: Ranges | undefined }, busyMs: number): number {
    const { latencyMs, bytesPerMs = Infinity } = this.of(device);
    if (latencyMs === undefined) return ALONE_PER_BUSY * busyMs;
    if (bytes <= SMALL_FILE_BYTES && !ranges?.[2]) return bytes > 0 ? waitsForSmall(bytes) * latencyMs : 0;
    const share = ranges ? Math.min(1, bytes / (countPages(ranges) * PAGE_BYTES)) : 1;
    return (
      Math.max(1, share * waitsForLarge(ranges ?? [0, bytes / PAGE_BYTES])) * latencyMs + bytes / bytesPerMs
    );
  }

  /** The least that it would have waited: for one request. */
  leastWaitMs({ device, bytes }: Read): number {
    return bytes > 0 ? this.latencyMs(device) : 0;
  }

  private of(device: string): Speed {
    let speed = this.byDevice.get(device);
    if (speed) return speed;
    // Each container and network mount is a device, so they come and go.
    if (this.byDevice.size >= MAX_GROUPS) this.byDevice.clear();
    this.byDevice.set(
      device,
      (speed = { latencyMs: undefined, bytesPerMs: undefined, lastEndMs: -Infinity }),
    );
    return speed;
  }
}
