export interface PrefetchLimits {
  /** The most that may be prefetched and not yet used. */
  readonly maxBudgetBytes: number;
  /** The same as a share of spare memory; the lower of the two holds. */
  readonly budgetShare: number;
  /** Pause when tasks wait for memory for more than this share of the time, in percent. 100 never pauses. */
  readonly maxPressurePercent: number;
  /** Pause on a discharging battery below this charge. 0 never pauses. */
  readonly minBatteryPercent: number;
  /** Ceilings for each device, below which its own limits follow its latency. */
  readonly maxInFlight: number;
  readonly maxInFlightBytes: number;
  /** A spinning disk not seen working for this long may be asleep. */
  readonly diskSleepMs: number;
  /** A device that answers nothing for this long is given up until it does. */
  readonly stallMs: number;
}

export const DEFAULT_LIMITS: PrefetchLimits = {
  maxBudgetBytes: 2 * 1024 ** 3,
  budgetShare: 0.25,
  maxPressurePercent: 10,
  minBatteryPercent: 20,
  maxInFlight: 64,
  maxInFlightBytes: 16 * 1024 ** 2,
  diskSleepMs: 120_000,
  stallMs: 10_000,
};
