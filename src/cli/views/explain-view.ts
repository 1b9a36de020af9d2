import { PAGE_BYTES, SMALL_FILE_BYTES } from '../../base/events.js';
import type { Paint } from '../../base/colour.js';
import { printable } from '../../base/path.js';
import { formatCount, formatCounted, formatDuration, formatSize } from '../../base/units.js';
import type { Explanation, Prediction } from '../../control/api.js';
import { labelled } from './labelled.js';

const STRIP_CELLS = 40;
const MAX_RANGES = 6;

export function predictionLine({ path, probability, carriedFrom }: Prediction): string {
  return `${probability.toFixed(2)}  ${printable(path)}${carriedFrom ? `  carried over from ${printable(carriedFrom)}` : ''}`;
}

/** Pairs of first page and count as sorted, disjoint [first, end) spans below `pages`. */
function spansOf(ranges: readonly number[], pages: number): [number, number][] {
  const given: [number, number][] = [];
  for (let at = 0; at < ranges.length; at += 2)
    if (ranges[at] < pages) given.push([ranges[at], Math.min(pages, ranges[at] + ranges[at + 1])]);
  const spans: [number, number][] = [];
  for (const span of given.sort((a, b) => a[0] - b[0])) {
    const previous = spans.at(-1);
    if (previous && span[0] <= previous[1]) previous[1] = Math.max(previous[1], span[1]);
    else spans.push(span);
  }
  return spans;
}

function strip(ranges: readonly number[], pages: number): string {
  const spans = spansOf(ranges, pages);
  const covered = (from: number, to: number) =>
    spans.reduce((sum, [first, end]) => sum + Math.max(0, Math.min(to, end) - Math.max(from, first)), 0);
  const cells = Math.min(STRIP_CELLS, pages);
  const marks = Array.from({ length: cells }, (_, cell) => {
    const [from, to] = [cell, cell + 1].map((edge) => Math.floor((edge * pages) / cells));
    const count = covered(from, to);
    return count === 0 ? '.' : count === to - from ? '#' : '+';
  });
  return `[${marks.join('')}] ${formatCount(covered(0, pages))} of ${formatCounted(pages, 'page')}`;
}

function withoutRanges(ranges: Explanation['ranges'], pages: number): string {
  if (pages * PAGE_BYTES <= SMALL_FILE_BYTES) return 'no ranges: the file is small, and is read whole';
  return ranges ? 'no page was used, so it is only looked up' : 'no ranges yet: its start is read as a guess';
}

function pageLines({ ranges, residency, sizeBytes }: Explanation, paint: Paint): string[] {
  const pages = residency?.pages ?? Math.ceil((sizeBytes ?? 0) / PAGE_BYTES);
  const spans = spansOf(ranges ?? [], Infinity).map(([first, end]) =>
    end - first > 1 ? `${first}-${end - 1}` : first,
  );
  const more = spans.length > MAX_RANGES ? ` and ${spans.length - MAX_RANGES} more` : '';
  const learned =
    spans.length > 0
      ? [`pages ${spans.slice(0, MAX_RANGES).join(', ')}${more}`]
      : [withoutRanges(ranges, pages)];
  if (ranges?.length && pages > 0) learned.push(strip(ranges, pages));
  const resident = !residency
    ? 'unknown: the file is gone, or its storage does not answer or cannot be asked safely'
    : pages === 0
      ? 'the file is empty'
      : strip(residency.ranges, pages);
  const legend =
    pages > 0 && (residency || ranges?.length) ? [paint('dim', '# all pages, + some, . none')] : [];
  return [...labelled('Learned', learned), ...labelled('Resident', [resident, ...legend])];
}

function neighbours(files: Prediction[]): string[] {
  return files.length > 0 ? files.map(predictionLine) : ['nothing known'];
}

export function explanationLines(file: Explanation, now: number, paint: Paint): string[] {
  const { known, directory, lookup, carriedFrom, sizeBytes, lastSkip } = file;
  const kind = directory
    ? 'a directory'
    : lookup
      ? 'a name that programs look up without opening it'
      : `a file${sizeBytes === null ? '' : ` of ${formatSize(sizeBytes)}`}`;
  const when = lastSkip?.time ? `, ${formatDuration(Math.max(0, now - lastSkip.time))} ago` : '';
  return [
    paint('bold', printable(file.path)),
    ...labelled(
      'Container',
      file.container ? [`${printable(file.container)}, the latest with this root`] : [],
    ),
    ...labelled('Known', [
      known
        ? `yes, as ${kind}`
        : lastSkip
          ? 'no'
          : 'no: no watched program has opened it, or it was forgotten',
    ]),
    ...labelled('Carried', carriedFrom ? [`from ${printable(carriedFrom)}`] : []),
    ...labelled('Comes after', known ? neighbours(file.predecessors) : []),
    ...labelled('Leads to', known || carriedFrom ? neighbours(file.successors) : []),
    ...(directory || lookup || !known ? [] : pageLines(file, paint)),
    ...labelled('Last skip', lastSkip ? [printable(lastSkip.reason) + when] : known ? ['none recorded'] : []),
  ];
}
