import { ASSUMED_BYTES } from './catalogue.js';

export interface DiskSpec {
  readonly latencyMs: number;
  readonly bytesPerSecond: number;
  /** Requests that can be under way at once. */
  readonly channels: number;
}

/** The benchmark's two devices. */
export const DISKS = {
  cloud: { latencyMs: 2, bytesPerSecond: 250 * 1024 ** 2, channels: 32 },
  serial: { latencyMs: 4, bytesPerSecond: 100 * 1024 ** 2, channels: 1 },
} satisfies Record<string, DiskSpec>;

export const INSTANT_DISK: DiskSpec = { latencyMs: 0, bytesPerSecond: Infinity, channels: 1 };

export function smallFilesPerSecond({ latencyMs, bytesPerSecond, channels }: DiskSpec): number {
  return Math.min((1000 * channels) / latencyMs, bytesPerSecond / ASSUMED_BYTES);
}

/**
 * A request takes a channel, waits out the latency, and then has the whole bandwidth once the requests
 * before it are through. Nothing is preempted, so requests end in the order in which they were made.
 */
export class Disk {
  private readonly channelsFreeMs: Float64Array;
  private oldest = 0;
  private transfersEndMs = 0;

  constructor(readonly spec: DiskSpec) {
    this.channelsFreeMs = new Float64Array(spec.channels);
  }

  /** When a channel is next free; it may be in the past. */
  get freeMs(): number {
    return this.channelsFreeMs[this.oldest];
  }

  /** Returns when the data will have arrived. */
  read(nowMs: number, bytes: number): number {
    const { latencyMs, bytesPerSecond, channels } = this.spec;
    const readyMs = Math.max(nowMs, this.freeMs) + latencyMs;
    this.transfersEndMs = Math.max(readyMs, this.transfersEndMs) + (1000 * bytes) / bytesPerSecond;
    this.channelsFreeMs[this.oldest] = this.transfersEndMs;
    this.oldest = (this.oldest + 1) % channels;
    return this.transfersEndMs;
  }
}
