import { formatCount } from '#prefetchd/base/units.js';
import type { Estimate } from './comparison.js';

/** Stands for a figure that does not exist. */
export const NONE = '–';

export type Format = (value: number | undefined) => string;

function orNone(format: (value: number) => string): Format {
  return (value = NaN) => (Number.isFinite(value) ? format(value).replace('-', '−') : NONE);
}

export const percent = orNone((ratio) => `${Math.round(ratio * 100)}%`);
export const finePercent = orNone((ratio) => `${(ratio * 100).toFixed(Math.abs(ratio) < 0.01 ? 2 : 1)}%`);
export const points = orNone((difference) => `${Math.round(difference * 100)} points`);
export const times = orNone((ratio) => `${ratio.toFixed(2)}×`);
export const count = orNone(formatCount);
export const milliseconds = orNone((ms) => `${Math.abs(ms) < 100 ? ms.toFixed(1) : formatCount(ms)} ms`);
export const microseconds = orNone((us) => `${formatCount(us)} µs`);
export const megabytes = orNone((bytes) => `${(bytes / 1e6).toFixed(1)} MB`);
export const mebibytes = orNone((bytes) => `${(bytes / 2 ** 20).toFixed(1)} MiB`);

export function rangeOf(format: Format, values: readonly number[]): string {
  return `${format(Math.min(...values))} to ${format(Math.max(...values))}`;
}

export function withInterval(format: Format, { value, interval }: Estimate): string {
  return interval?.every(Number.isFinite)
    ? `${format(value)} (${interval.map(format).join(' to ')})`
    : format(value);
}
