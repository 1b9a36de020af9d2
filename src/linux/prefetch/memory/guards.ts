import type { PrefetchLimits } from '../limits.js';

/** The machine's memory, or a limited cgroup's if that has less to spare. */
export interface Memory {
  readonly totalBytes: number;
  readonly freeBytes: number;
  /** Free, or cache that nobody has used twice: what can be taken without touching a working set. */
  readonly spareBytes: number;
}

/** The share of time in which some task waited for memory, in percent, over 10 and 60 seconds. */
export interface Pressure {
  readonly avg10: number;
  readonly avg60: number;
}

export interface Battery {
  readonly percent: number;
  readonly discharging: boolean;
}

export const MEMORY_PRESSURE = 'memory pressure';
export const LOW_BATTERY = 'low battery';

export function budgetBytes(memory: Memory, limits: PrefetchLimits): number {
  return Math.floor(Math.min(limits.maxBudgetBytes, memory.spareBytes * limits.budgetShare));
}

/**
 * Whether more is streaming through the cache than it can hold. Our pages are charged to our cgroup, not to
 * that of the program they are for, so its limit would no longer protect its neighbours.
 */
export function isStreaming(memory: Memory, recentBytes: number): boolean {
  return recentBytes > Math.max(memory.freeBytes, memory.spareBytes / 2);
}

/**
 * The kernel counts the wait for any page that was once evicted as pressure, so an ordinary cold start shows as
 * a brief spike. It takes scarce memory as well, or pressure that is both heavy and lasting.
 */
export function isUnderPressure(
  pressure: Pressure,
  memory: Memory,
  limits: PrefetchLimits,
  wasPaused: boolean,
): boolean {
  const threshold = limits.maxPressurePercent / (wasPaused ? 2 : 1);
  if (limits.maxPressurePercent >= 100 || pressure.avg10 <= threshold) return false;
  if (memory.spareBytes < memory.totalBytes / 10) return true;
  const isHeavy = pressure.avg10 > 4 * threshold;
  const isLasting = pressure.avg60 > threshold;
  return memory.freeBytes < memory.totalBytes / 10 ? isHeavy || isLasting : isHeavy && isLasting;
}

export function isBatteryLow(battery: Battery | undefined, limits: PrefetchLimits): boolean {
  return battery !== undefined && battery.discharging && battery.percent < limits.minBatteryPercent;
}
