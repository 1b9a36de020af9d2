import { formatDuration } from '#prefetchd/base/units.js';

/** Stands for a figure that does not exist. */
export const NONE = '–';

function orNone(format: (value: number) => string): (value: number) => string {
  return (value) => (Number.isFinite(value) ? format(value).replace('-', '−') : NONE);
}

export const percent = orNone((ratio) => `${Math.round(ratio * 100)}%`);
export const times = orNone((ratio) => `${ratio.toFixed(2)}×`);
export const duration = orNone((ms) => `${ms < 0 ? '-' : ''}${formatDuration(Math.abs(ms))}`);
