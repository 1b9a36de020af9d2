import type { Simulation } from './results.js';

type Value = string | number | null;

/** Nested fields get dotted names. */
function flatten(record: object, prefix = ''): [string, Value][] {
  return Object.entries(record).flatMap(([key, value]: [string, Value | object]) =>
    typeof value === 'object' && value !== null
      ? flatten(value, `${prefix}${key}.`)
      : [[prefix + key, value]],
  );
}

function cell(value: Value): string {
  if (typeof value !== 'string') return String(value ?? '');
  // A spreadsheet may take these for the start of a formula, even after a separator of its own choosing.
  const text = value.replace(/(^|[,;\t\r\n])(?=[\s"]*[=+\-@])/g, "$1'");
  return /[",;\s]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** One row for each result, with the fields of the JSON. */
export function renderCsv({ trace, results }: Simulation): string {
  const noLeadTime = { median: null, p10: null, p90: null };
  const rows = results.map((result) =>
    flatten({ ...result, leadTimeMs: result.leadTimeMs ?? noLeadTime, trace }),
  );
  const lines = [rows[0].map(([name]) => name), ...rows.map((row) => row.map(([, value]) => cell(value)))];
  return lines.map((line) => `${line.join(',')}\n`).join('');
}
