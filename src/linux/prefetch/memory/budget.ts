import { FadingSum } from '../../../base/fading-sum.js';
import {
  type Battery,
  budgetBytes,
  isBatteryLow,
  isStreaming,
  isUnderPressure,
  LOW_BATTERY,
  type Memory,
  MEMORY_PRESSURE,
} from './guards.js';
import type { PrefetchLimits } from '../limits.js';
import type { Resources } from './resources.js';

const MEMORY_LIFETIME_MS = 250;
const BATTERY_LIFETIME_MS = 10_000;
/** Pages whose outcome is never reported must not hold the budget for ever. */
const UNUSED_HALF_LIFE_MS = 120_000;
const RECENT_HALF_LIFE_MS = 30_000;

export const OVER_BUDGET = 'memory budget';
export const STREAMING = 'workload larger than memory';

/** Applies the guards to the machine. It looks only when asked, so it costs nothing while nothing happens. */
export class Budget {
  private readonly unused = new FadingSum(UNUSED_HALF_LIFE_MS);
  private readonly recent = new FadingSum(RECENT_HALF_LIFE_MS);
  private memory: Memory = { totalBytes: 0, freeBytes: 0, spareBytes: 0 };
  private memoryAtMs = -Infinity;
  private bytesSinceLook = 0;
  private underPressure = false;
  private battery: Battery | undefined;
  private batteryAtMs = -Infinity;

  constructor(
    private readonly resources: Resources,
    private readonly limits: () => PrefetchLimits,
  ) {}

  pausedReason(nowMs: number): string | undefined {
    this.look(nowMs);
    if (this.underPressure) return MEMORY_PRESSURE;
    return isBatteryLow(this.battery, this.limits()) ? LOW_BATTERY : undefined;
  }

  /** Why `bytes` more may not be read now. */
  refusal(bytes: number, nowMs: number): string | undefined {
    if (this.unusedBytes(nowMs) + bytes > this.totalBytes(nowMs)) return OVER_BUDGET;
    return isStreaming(this.memory, this.recent.at(nowMs)) ? STREAMING : undefined;
  }

  totalBytes(nowMs: number): number {
    this.look(nowMs);
    return budgetBytes(this.memory, this.limits());
  }

  unusedBytes(nowMs: number): number {
    return Math.round(this.unused.at(nowMs));
  }

  spend(bytes: number, nowMs: number): void {
    this.unused.add(bytes, nowMs);
    this.recent.add(bytes, nowMs);
    this.bytesSinceLook += bytes;
  }

  release(bytes: number, nowMs: number): void {
    this.unused.add(-bytes, nowMs);
  }

  private look(nowMs: number): void {
    // A fast disk can fill a small cgroup well within the lifetime of a reading.
    if (nowMs - this.memoryAtMs < MEMORY_LIFETIME_MS && this.bytesSinceLook <= this.memory.spareBytes / 8)
      return;
    const { memory, pressure } = this.resources.memory();
    this.memory = memory;
    this.memoryAtMs = nowMs;
    this.bytesSinceLook = 0;
    this.underPressure = isUnderPressure(pressure, memory, this.limits(), this.underPressure);
    if (nowMs - this.batteryAtMs < BATTERY_LIFETIME_MS) return;
    this.batteryAtMs = nowMs;
    void this.resources.battery().then((battery) => (this.battery = battery));
  }
}
