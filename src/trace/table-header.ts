import { parse } from 'csv-parse/sync';
import { trim } from './lines.js';

const DELIMITERS = ['\t', ',', ';', '|'];
/** Columns lined up with spaces. */
export const SPACES = ' ';
/** For a lone column: no path contains it. */
const NO_DELIMITER = '\0';
const COLUMN = /^(path|time|pid|size)(?:stamp)?(?:[ _]?[([]?(s|secs?|seconds|ms|us|ns|days|b|bytes)[)\]]?)?$/;
const TIME_UNITS_MS: Record<string, number> = { ms: 1, us: 1e-3, ns: 1e-6, days: 86_400_000 };

/** A column that the table lacks is at -1. */
export interface TableHeader {
  delimiter: string;
  names: string[];
  path: number;
  time: number;
  pid: number;
  size: number;
  timeUnitMs: number;
}

function splitAt(line: string, delimiter: string): string[] {
  const cells = [];
  let start = 0;
  for (let end; (end = line.indexOf(delimiter, start)) >= 0; start = end + 1)
    cells.push(line.slice(start, end));
  cells.push(line.slice(start));
  return cells;
}

/** The cells of a row, trimmed unless quoted. Undefined while a quote is open. */
export function splitRow(row: string, delimiter: string): string[] | undefined {
  const cells = splitAt(row, delimiter);
  for (let at = 0; at < cells.length; at++) cells[at] = trim(cells[at]);
  if (!row.includes('"')) return cells;
  // Most quoted cells hold nothing that needed the quotes, and the full parser is many times slower.
  if (
    cells.every(
      (cell) => !cell.startsWith('"') || (cell.indexOf('"', 1) === cell.length - 1 && cell.length > 1),
    )
  ) {
    return cells.map((cell) => (cell.startsWith('"') ? cell.slice(1, -1) : cell));
  }
  try {
    const options = { delimiter, encoding: 'latin1', relax_quotes: true, record_delimiter: '\0\0' } as const;
    return parse(Buffer.from(withoutPadding(row, delimiter), 'latin1'), options)[0];
  } catch {
    return undefined;
  }
}

/** csv-parse's own trimming takes 0xA0 and empty tab-separated cells too. */
function withoutPadding(row: string, delimiter: string): string {
  const pieces = splitAt(row, delimiter);
  let quoted = false;
  return pieces
    .map((piece) => {
      if (!quoted) piece = piece.replace(/^ +/, '');
      if (quoted || piece.startsWith('"')) quoted = quoted !== (piece.split('"').length % 2 === 0);
      return quoted ? piece : piece.slice(0, piece.search(/(?<! ) *$/));
    })
    .join(delimiter);
}

/** The last cell takes the rest of the row, spaces and all. */
export function splitAtSpaces(row: string, count: number): string[] {
  const cells = [];
  let rest = trim(row);
  for (let end; cells.length < count - 1 && (end = rest.search(/[ \t]/)) >= 0; rest = trim(rest.slice(end))) {
    cells.push(rest.slice(0, end));
  }
  return [...cells, rest];
}

function headerOf(cells: string[], delimiter: string): TableHeader | undefined {
  const names = cells.map((cell) => trim(cell.replace(/\xc2\xa0/g, ' ')).toLowerCase());
  const columns = names.map((name) => COLUMN.exec(name));
  const [path, time, pid, size] = ['path', 'time', 'pid', 'size'].map((wanted) =>
    columns.findIndex((column) => column?.[1] === wanted),
  );
  if (path < 0) return undefined;
  return {
    delimiter,
    names,
    path,
    time,
    pid,
    size,
    timeUnitMs: TIME_UNITS_MS[columns[time]?.[2] ?? ''] ?? 1000,
  };
}

const MAX_HEADER_BYTES = 4096;

export function parseHeader(line: string): TableHeader | undefined {
  if (line.length > MAX_HEADER_BYTES || !/path/i.test(line)) return undefined;
  const text = line.replace(/^# */, '');
  for (const delimiter of [...DELIMITERS.filter((each) => text.includes(each)), NO_DELIMITER]) {
    const header = headerOf(splitRow(text, delimiter) ?? [], delimiter);
    if (header) return header;
  }
  // A title can end in "path" too, so this form needs a second column that we know.
  const spaced = headerOf(trim(text).split(/ +/), SPACES);
  if (!spaced || spaced.path !== spaced.names.length - 1) return undefined;
  return Math.max(spaced.time, spaced.pid, spaced.size) >= 0 ? spaced : undefined;
}
