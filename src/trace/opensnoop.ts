import { DayClock } from './time-of-day.js';
import { unpadded } from './lines.js';
import { openEvent, type Emit, type Format, type LineParser } from './format.js';

const HEADER = /^(TIME(?:\(s\))? +)?(UID +)?[PT]ID +COMM +FD +ERR +(FLAGS +(?:MODE +)?)?PATH(?:\/CALLER)? *$/;
const BANNER = /^(?:Attach(?:ing|ed) \d+ probes?|Tracing open syscalls|\^C$|@\w*\[)/;
const LOST = /^(?:Possibly lost|Lost) (\d{1,15}) (?:samples|events)/;

// bcc pads these two without a separator, so a long one touches the next column.
const TIME = String.raw`(?<time>\d\d:\d\d:\d\d|\d{1,10}\.\d{9}) *`;
const UID = String.raw`(?:\d{1,10} +|\d{6})`;
const FLAGS = String.raw`[0-7]{8,11} (?:(?:[0-7]{4,6}|n/a) +)?`;
const RESULT = String.raw` {1,24}(?<fd>-1|\d{1,10}) {1,8}(?<errno>\d{1,4}) `;

/** A command name can hold spaces and digits, so the column's own width is tried first. */
function rowPatterns(time: string, uid: string, flags: string): RegExp[] {
  return [String.raw`(?<pid>[\d ]{6}\d?) .{16}`, String.raw`(?<pid>\d{1,7}) {1,8}.{0,16}?`].map(
    (process) => new RegExp(`^${time}${uid}(?=\\d)${process}${RESULT}${flags}(?<path>.*)$`, 's'),
  );
}

/** For output that lost its header, to grep for one. */
const ANY_ROW = rowPatterns(`(?:${TIME})?`, `(?:${UID})??`, `(?:${FLAGS})?`);

function matchRow(line: string, patterns: RegExp[]): Record<string, string | undefined> | undefined {
  return (patterns[0].exec(line) ?? patterns[1].exec(line))?.groups;
}

export function isOpensnoopLine(line: string): boolean {
  return HEADER.test(line) || (ANY_ROW[0].exec(line)?.groups?.path.startsWith('/') ?? false);
}

class OpensnoopParser implements LineParser {
  hasTimes = false;
  readonly hasPids = true;
  private readonly clock = new DayClock();
  private patterns = ANY_ROW;
  private timeMs = 0;

  constructor(private readonly emit: Emit) {}

  parse(line: string): boolean {
    const row = matchRow(line, this.patterns);
    if (!row) return this.parseOther(line);
    const pid = Number(row.pid);
    if (Number.isNaN(pid)) return false;
    if (row.time) {
      this.timeMs = this.clock.read(row.time);
      this.hasTimes = true;
    }
    if (row.fd === '-1' || row.errno !== '0') return true;
    const path = unpadded(row.path ?? '');
    if (path) this.emit(openEvent(this.timeMs, pid, path));
    return path !== '';
  }

  private parseOther(line: string): boolean {
    const header = HEADER.exec(line);
    if (header)
      this.patterns = rowPatterns(header[1] ? TIME : '', header[2] ? UID : '', header[3] ? FLAGS : '');
    const lost = LOST.exec(line);
    if (lost) this.emit({ kind: 'lost', timeMs: this.timeMs, count: Number(lost[1]) });
    return header !== null || lost !== null || BANNER.test(line);
  }
}

export const opensnoopFormat: Format = {
  name: 'opensnoop',
  endsEveryLine: true,
  createParser: (emit) => new OpensnoopParser(emit),
};
