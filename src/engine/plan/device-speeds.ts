import { PAGE_BYTES, SMALL_FILE_BYTES } from '../../base/events.js';
import { countPages, type Ranges } from '../model/ranges.js';
import { MAX_GROUPS } from './groups.js';
import type { ReadResult } from './requests.js';

interface Speed {
  latencyMs: number;
  bytesPerMs: number;
  lastEndMs: number;
}

/** How fast each device is at its best, and from that what a program would have waited. */
export class DeviceSpeeds {
  private readonly byDevice = new Map<string, Speed>();

  /** Gives the time for which the read kept its device busy, beyond the reads before it. */
  note({ device, bytes, startMs, endMs }: Omit<ReadResult, 'kind'>): number {
    const speed = this.of(device);
    const tookMs = endMs - startMs;
    if (tookMs > 0) {
      speed.latencyMs = Math.min(speed.latencyMs, tookMs);
      speed.bytesPerMs = Math.max(speed.bytesPerMs, bytes / tookMs);
    }
    const busyMs = Math.max(0, endMs - Math.max(startMs, speed.lastEndMs));
    speed.lastEndMs = Math.max(speed.lastEndMs, endMs);
    return busyMs;
  }

  /** Our reads queue behind each other. A program's own would not, but it makes them one by one. */
  waitAloneMs(device: string, bytes: number, ranges?: Ranges): number {
    const { latencyMs, bytesPerMs } = this.of(device);
    if (latencyMs === Infinity) return 0;
    let requests = 0;
    for (let i = 1; ranges && i < ranges.length; i += 2)
      requests += Math.ceil((ranges[i] * PAGE_BYTES) / SMALL_FILE_BYTES);
    if (ranges?.length) requests *= Math.min(1, bytes / (countPages(ranges) * PAGE_BYTES));
    return Math.max(Math.max(1, requests) * latencyMs, bytes > 0 ? bytes / bytesPerMs : 0);
  }

  private of(device: string): Speed {
    let speed = this.byDevice.get(device);
    if (speed) return speed;
    // Each container and network mount is a device, so they come and go.
    if (this.byDevice.size >= MAX_GROUPS) this.byDevice.clear();
    this.byDevice.set(device, (speed = { latencyMs: Infinity, bytesPerMs: 0, lastEndMs: -Infinity }));
    return speed;
  }
}
