import { UNKNOWN } from '../base/events.js';
import { BadInput } from '../base/failure.js';
import { parseSize } from '../base/units.js';
import { DayClock } from './time-of-day.js';
import { excerpt } from './summary.js';
import type { TableHeader } from './table-header.js';

const ABSENT = /^(?:|-|-1|\?|#?n\/?a|nan|null|none|\\N)$/i;
const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
/** Spaces of three widths and apostrophes of two shapes, which only ever group digits. */
const GROUP_MARK = /(?<=\d)(?:[ '_]|\xc2?\xa0|\xe2\x80[\xaf\x89\x99])(?=\d{3})/g;
const COMMA_GROUPS = /^[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}(?:\.\d+)?$/;
const POINT_GROUPS = /^[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?$/;
const TIME_OF_DAY = /^\d{1,2}:\d\d:\d\d(?:\.\d+)?$/;
const ISO_TIME = /^(\d{4})[-/](\d\d)[-/](\d\d)[T ](\d\d:\d\d:\d\d)(\.\d+)? ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?$/i;
const LOCAL_DATE = /^\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}(?:$|[ ,T])/;
const MAX_NUMBER_BYTES = 64;
const POWERS_OF_TEN = Array.from({ length: 16 }, (_, power) => 10 ** power);

export function isAbsent(cell: string): boolean {
  return ABSENT.test(cell);
}

/** The value of `text[start..end)` if it is 1 to 15 digits, else NaN. Several times faster than `Number`. */
function digitsAt(text: string, start: number, end: number): number {
  let value = end > start && end - start <= 15 ? 0 : NaN;
  for (let at = start; at < end; at++) {
    const digit = text.charCodeAt(at) - 0x30;
    if (digit < 0 || digit > 9) return NaN;
    value = value * 10 + digit;
  }
  return value;
}

function parseNumber(text: string, decimalMark: '.' | ','): number {
  if (decimalMark === ',') {
    text = (POINT_GROUPS.test(text) ? text.replaceAll('.', '') : text).replace(',', '.');
  } else if (COMMA_GROUPS.test(text)) text = text.replaceAll(',', '');
  return DECIMAL.test(text) ? Number(text) : NaN;
}

/** A count, UNKNOWN if the cell is empty, or NaN. Having no fraction, `1,234` and `1.234` are both 1234. */
export function parseCount(cell: string): number {
  const plain = digitsAt(cell, 0, cell.length);
  if (plain >= 0) return plain;
  if (isAbsent(cell)) return UNKNOWN;
  if (cell.length > MAX_NUMBER_BYTES) return NaN;
  const text = cell.replace(GROUP_MARK, '');
  const grouped = POINT_GROUPS.test(text) || (/^\d+,\d+$/.test(text) && !COMMA_GROUPS.test(text));
  const value = parseNumber(text, grouped ? ',' : '.');
  return Number.isSafeInteger(value) && value >= 0 ? value : NaN;
}

/** Like `parseCount`, but also takes a unit. */
export function parseBytes(cell: string): number {
  const count = parseCount(cell);
  if (!Number.isNaN(count) || !/[a-z]$/i.test(cell)) return count;
  const bytes = parseSize(cell);
  return bytes !== undefined && Number.isSafeInteger(bytes) ? bytes : NaN;
}

/** Reads one table's times, remembering the decimal mark and the day. */
export class TimeColumn {
  private readonly clock = new DayClock();
  private decimalMark: '.' | ',' | undefined;
  private readonly unitMs: number;
  /** Spreadsheets put semicolons between cells where the comma is the decimal mark. */
  private readonly likelyMark: ',' | undefined;

  constructor({ timeUnitMs, delimiter }: TableHeader) {
    this.unitMs = timeUnitMs;
    this.likelyMark = delimiter === ';' ? ',' : undefined;
  }

  /** Milliseconds, or NaN. */
  read(cell: string): number {
    const point = cell.indexOf('.');
    const fraction = digitsAt(cell, point + 1, cell.length) / POWERS_OF_TEN[cell.length - point - 1];
    const plainMs = digitsAt(cell, 0, point) * this.unitMs + fraction * this.unitMs;
    if (plainMs >= 0 && this.decimalMark !== ',') {
      this.decimalMark = '.';
      return plainMs;
    }
    if (cell.length > MAX_NUMBER_BYTES) return NaN;
    if (LOCAL_DATE.test(cell)) {
      throw new BadInput(
        `the time "${excerpt(cell)}" could have its day or its month first. ` +
          'Write times as seconds, or like 2024-02-01 13:05:09.',
      );
    }
    const ms = cell.includes(':') ? this.readClock(cell.replace(',', '.')) : this.readNumber(cell);
    return Number.isFinite(ms) ? ms : NaN;
  }

  private readNumber(cell: string): number {
    const text = cell.replace(GROUP_MARK, '');
    const withPoint = parseNumber(text, '.');
    const withComma = parseNumber(text, ',');
    if (Number.isNaN(withPoint) !== Number.isNaN(withComma)) {
      this.decimalMark = Number.isNaN(withPoint) ? ',' : '.';
    } else if (!this.decimalMark && withPoint !== withComma && !Number.isNaN(withPoint)) {
      if (this.likelyMark) return withComma * this.unitMs;
      throw new BadInput(
        `the time "${excerpt(cell)}" could be ${withComma} or ${withPoint}. ` +
          'Write times with a decimal point and no thousands separator.',
      );
    }
    return (this.decimalMark === ',' ? withComma : withPoint) * this.unitMs;
  }

  private readClock(text: string): number {
    if (TIME_OF_DAY.test(text)) return this.clock.read(text);
    const match = ISO_TIME.exec(text);
    if (!match) return NaN;
    const [, year, month, day, time, fraction = '0', zone = 'Z'] = match;
    const offset = /^[+-]/.test(zone)
      ? `${zone.slice(0, 3)}:${zone.length > 3 ? zone.slice(-2) : '00'}`
      : 'Z';
    return Date.parse(`${year}-${month}-${day}T${time}${offset}`) + Number(fraction) * 1000;
  }
}
