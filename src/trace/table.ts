import { UNKNOWN } from '../base/events.js';
import { BadInput } from '../base/failure.js';
import { isAbsent, parseBytes, parseCount, TimeColumn } from './cells.js';
import { openEvent, SOLE_PID, type Emit, type Format, type LineParser } from './format.js';
import { isBlank } from './lines.js';
import { excerpt } from './summary.js';
import { parseHeader, SPACES, splitAtSpaces, splitRow, type TableHeader } from './table-header.js';

/** A quoted cell may hold line ends, but a quote that is never closed must not swallow the table. */
const MAX_ROW_LINES = 32;

class TableParser implements LineParser {
  hasTimes = false;
  hasPids = false;
  private times: TimeColumn;
  private timeMs = 0;
  private originMs: number | undefined;
  private hasRows = false;
  private inTitle = true;
  private openRow: string[] = [];

  constructor(
    private header: TableHeader,
    private readonly headerLine: string,
    private readonly emit: Emit,
  ) {
    this.times = new TimeColumn(header);
  }

  parse(line: string): boolean {
    if (this.inTitle) {
      this.inTitle = line !== this.headerLine;
      return true;
    }
    const cells = this.cellsOf(line);
    if (!cells) return true;
    if (this.readRow(cells)) return true;
    const header = parseHeader(line);
    if (header) {
      this.header = header;
      this.times = new TimeColumn(header);
      return true;
    }
    return cells.every((cell) => /^[-=+:` ]*$/.test(cell));
  }

  finish(): boolean {
    return this.openRow.length === 0;
  }

  private cellsOf(line: string): string[] | undefined {
    const { delimiter, names } = this.header;
    if (this.openRow.length === 0 && (isBlank(line) || line.startsWith('#'))) return undefined;
    if (delimiter === SPACES) return splitAtSpaces(line, names.length);
    const cells = splitRow(this.openRow.length > 0 ? [...this.openRow, line].join('\n') : line, delimiter);
    if (cells) {
      if (this.openRow.length > 0) this.openRow = [];
    } else if (this.openRow.push(line) >= MAX_ROW_LINES) {
      throw new BadInput(
        `a quote opened ${MAX_ROW_LINES - 1} lines earlier, in ${excerpt(this.openRow[0])}, is not closed. ` +
          'Close it, or write a quote in a path as "" inside quotes.',
      );
    }
    return cells;
  }

  private readRow(cells: string[]): boolean {
    const { names, path: pathAt, time, pid: pidAt, size } = this.header;
    const path = cells[pathAt];
    if (!path || path.includes('\0') || (path.length === 4 && path.toLowerCase() === 'path')) return false;
    // More cells than columns: a delimiter in a path was not quoted, and the path would be cut.
    for (let at = names.length; at < cells.length; at++) if (cells[at] !== '') return false;
    const pid = pidAt < 0 ? UNKNOWN : parseCount(cells[pidAt] ?? '');
    const sizeBytes = size < 0 ? UNKNOWN : parseBytes(cells[size] ?? '');
    if (Number.isNaN(pid) || Number.isNaN(sizeBytes)) return false;
    if (time >= 0 && !this.readTime(cells[time] ?? '')) return false;
    this.hasRows = true;
    this.hasPids ||= pid !== UNKNOWN;
    this.emit(openEvent(this.timeMs, pid === UNKNOWN ? SOLE_PID : pid, path, sizeBytes));
    return true;
  }

  /** A row without a time takes that of the row before. If the first has none, times count from the first given. */
  private readTime(cell: string): boolean {
    const timeMs = this.times.read(cell);
    if (Number.isNaN(timeMs)) return isAbsent(cell);
    this.originMs ??= this.hasRows ? timeMs : 0;
    this.timeMs = timeMs - this.originMs;
    this.hasTimes = true;
    return true;
  }
}

export function tableFormat(headerLine: string): Format | undefined {
  const header = parseHeader(headerLine);
  return (
    header && {
      name: 'table',
      endsEveryLine: false,
      createParser: (emit) => new TableParser(header, headerLine, emit),
    }
  );
}
