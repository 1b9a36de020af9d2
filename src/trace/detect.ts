import { BadInput } from '../base/failure.js';
import { fatraceFormat, isFatraceLine } from './fatrace.js';
import type { Format } from './format.js';
import { ftraceOpensnoopFormat, isFtraceOpensnoopLine } from './ftrace-opensnoop.js';
import { isBlank } from './lines.js';
import { isOpensnoopLine, opensnoopFormat } from './opensnoop.js';
import { isRootedPath, looksLikePath, pathListFormat } from './path-list.js';
import { isRecordHeader, recordFormat } from './record.js';
import { straceFormat } from './strace/replay.js';
import { isStraceLine } from './strace/syntax.js';
import { excerpt } from './summary.js';
import { tableFormat } from './table.js';

/** The first line that marks a format decides. A list of paths has no mark, so it comes last. */
export function detectFormat(sample: string[], name: string): Format {
  const lines = sample.filter((line) => !isBlank(line));
  if (lines.length === 0) throw new BadInput(`${name} is empty. Make a trace with prefetchd record.`);
  let inTitle = true;
  for (const line of lines) {
    if (isRecordHeader(line)) return recordFormat;
    if (isStraceLine(line)) return straceFormat;
    if (isOpensnoopLine(line)) return opensnoopFormat;
    if (isFtraceOpensnoopLine(line)) return ftraceOpensnoopFormat;
    if (isFatraceLine(line)) return fatraceFormat;
    const table = inTitle && tableFormat(line);
    if (table) return table;
    inTitle &&= !isRootedPath(line);
  }
  const content = lines.filter((line) => !line.startsWith('#'));
  const isTable =
    content.length > 1 && [',', ';'].some((mark) => content.every((line) => line.includes(mark)));
  if (!isTable && content.filter(looksLikePath).length * 2 >= content.length) return pathListFormat;
  throw new BadInput(
    `${name} is not a trace in a known format; it starts: ${excerpt(lines[0])}\n` +
      'Give a recording, the output of strace, opensnoop or fatrace, a table whose header names a ' +
      '"path" column, or one path per line. Save it as UTF-8.',
  );
}
