import { DayClock } from './time-of-day.js';
import { unpadded } from './lines.js';
import { openEvent, type Emit, type Format, type LineParser } from './format.js';

interface Access {
  time: string | undefined;
  pid: number;
  types: string;
  /** Empty if fatrace could not tell. */
  path: string;
}

const TIME = String.raw`\d\d:\d\d:\d\d\.\d{6}|\d{1,10}\.\d{6}`;
const TEXT = new RegExp(
  String.raw`^(?:(${TIME}) )?.{0,64}?\((\d{1,7})\)(?: \[\d+:\d+\])?: ([RCWO+D<>]{1,8}) +(?=/|device |\(deleted\)|exe=|$)`,
);
const WHOLE_TIME = new RegExp(`^(?:${TIME})$`);
/** What --exe and --parents add, and what the kernel adds to the name of a file that is gone. */
const AFTER_PATH = /(?: \(deleted\))?(?:(?:^| )exe=\/|, parents=\(pid=|$)/;

function parseText(line: string): Access | undefined {
  const match = TEXT.exec(line);
  if (!match) return undefined;
  const rest = unpadded(line.slice(match[0].length));
  const path = rest.startsWith('(deleted)') ? '' : rest.slice(0, rest.search(AFTER_PATH));
  return { time: match[1], pid: Number(match[2]), types: match[3], path };
}

/** The line holds one character per byte and fatrace escapes nothing, so its strings are byte paths. */
function parseJson(line: string): Access | undefined {
  let fields;
  try {
    fields = JSON.parse(line) as Record<string, unknown>;
  } catch {
    return undefined;
  }
  const { timestamp, pid, types, path = '', path_raw: bytes } = fields;
  if (!Number.isSafeInteger(pid) || typeof types !== 'string' || typeof path !== 'string') return undefined;
  const time = typeof timestamp === 'number' ? timestamp.toFixed(6) : timestamp;
  return {
    time: typeof time === 'string' && WHOLE_TIME.test(time) ? time : undefined,
    pid: Number(pid),
    types,
    path:
      Array.isArray(bytes) && bytes.every(Number.isInteger) ? Buffer.from(bytes).toString('latin1') : path,
  };
}

function parseAccess(line: string): Access | undefined {
  return line.startsWith('{"') ? parseJson(line) : parseText(line);
}

export function isFatraceLine(line: string): boolean {
  return parseAccess(line) !== undefined;
}

class FatraceParser implements LineParser {
  hasTimes = false;
  readonly hasPids = true;
  private readonly clock = new DayClock();
  private timeMs = 0;

  constructor(private readonly emit: Emit) {}

  parse(line: string): boolean {
    const access = parseAccess(line);
    if (!access) return false;
    const { time, pid, types, path } = access;
    if (time) {
      this.timeMs = this.clock.read(time);
      this.hasTimes = true;
    }
    if (types.includes('O') && path !== '') this.emit(openEvent(this.timeMs, pid, path));
    return true;
  }
}

export const fatraceFormat: Format = {
  name: 'fatrace',
  endsEveryLine: true,
  createParser: (emit) => new FatraceParser(emit),
};
