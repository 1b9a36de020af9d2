export function sum(values: number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

/** NaN for no values, or if any is NaN. */
export function median(values: number[]): number {
  if (values.some(Number.isNaN)) return NaN;
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}
