// The opensnoop of perf-tools, which older systems have. It uses ftrace, and its columns differ from bcc's.
import { openEvent, type Format } from './format.js';
import { unpadded } from './lines.js';

const HEADER = /^(TIMEs +)?COMM +PID +FD +FILE *$/;
const BANNER = /^(?:Tracing open\(\)s|Ending tracing\.\.\.|\^C *$)/;
const LOST = /\[LOST (\d{1,15}) EVENTS\]/;
/** A command's name can hold spaces and digits, so the descriptor, in hexadecimal, is what marks the columns. */
const ROW =
  /^(?:(?<seconds>\d{1,10}\.\d{6,9}) +)?.{0,16}? +(?<pid>\d{1,7}) +(?<fd>-1|0x[\da-f]{1,16})(?: (?<path>.*))?$/s;
/** Old versions print the error itself. */
const FAILED = /^-1|^0xfffff/;

export function isFtraceOpensnoopLine(line: string): boolean {
  const row = ROW.exec(line)?.groups;
  return HEADER.test(line) || (row !== undefined && row.fd !== '-1' && /^\//.test(row.path ?? ''));
}

export const ftraceOpensnoopFormat: Format = {
  name: 'opensnoop',
  endsEveryLine: true,
  createParser(emit) {
    let timeMs = 0;
    const parser = {
      hasTimes: false,
      hasPids: true,
      parse(line: string) {
        const row = ROW.exec(line)?.groups;
        if (!row) {
          const lost = LOST.exec(line);
          if (lost) emit({ kind: 'lost', timeMs, count: Number(lost[1]) });
          return lost !== null || HEADER.test(line) || BANNER.test(line);
        }
        if (row.seconds) {
          timeMs = Number(row.seconds) * 1000;
          parser.hasTimes = true;
        }
        // The path is empty where the tool missed the start of the call.
        const path = unpadded(row.path ?? '');
        if (path !== '' && !FAILED.test(row.fd)) emit(openEvent(timeMs, Number(row.pid), path));
        return true;
      },
    };
    return parser;
  },
};
