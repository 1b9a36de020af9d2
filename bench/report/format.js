import { formatCount } from '../../dist/base/units.js';

/** Stands for a figure that does not exist. */
export const NONE = '–';

function orNone(format) {
  return (value) => (Number.isFinite(value) ? format(value).replace('-', '−') : NONE);
}

export const percent = orNone((ratio) => `${Math.round(ratio * 100)}%`);
export const finePercent = orNone((ratio) => `${(ratio * 100).toFixed(Math.abs(ratio) < 0.01 ? 2 : 1)}%`);
export const times = orNone((ratio) => `${ratio.toFixed(2)}×`);
export const count = orNone(formatCount);
export const milliseconds = orNone((ms) => `${Math.abs(ms) < 100 ? ms.toFixed(1) : formatCount(ms)} ms`);
export const megabytes = orNone((bytes) => `${(bytes / 1e6).toFixed(1)} MB`);

export function withInterval(format, { value, interval }) {
  const known = interval?.every(Number.isFinite);
  return known ? `${format(value)} (${interval.map(format).join(' to ')})` : format(value);
}

/** A row of the table of targets. Without `met` it is a figure that has no target. */
export function finding(what, figure, target = NONE, met = undefined) {
  return { what, figure, target, met };
}

export function atLeast(what, format, value, limit, note = '') {
  return finding(what, `${format(value)}${note}`, `≥ ${format(limit)}`, value >= limit);
}

export function atMost(what, format, value, limit, note = '') {
  return finding(what, `${format(value)}${note}`, `≤ ${format(limit)}`, value <= limit);
}
