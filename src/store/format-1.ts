// Brings the sections of a format 1 model up to date. docs/formats.md says how the formats differ.
import type { Steps } from '../base/steps.js';
import { ANYONE } from '../engine/model/file-table.js';
import { encodedWords, listOf, writeList } from '../engine/model/pages/page-list.js';
import { NO_FILE, type Sections } from '../engine/model/predictor.js';
import { PageLog } from '../engine/model/ranges.js';
import { writeRoute } from '../engine/model/routes/route-format.js';
import { fileAt, MAX_ROUTE_STOPS, type Route } from '../engine/model/routes/route.js';
import { bytesOf, check, readColumn } from '../engine/model/sections.js';

const ROUTE_HEADER_WORDS = 5;
const MAX_ROUTES = 4096;
const MAX_RANGE_NUMBERS = 512;
const MAX_RANGE_WORDS = 1 << 22;

/** Pages belonged to the file, so they become those of an unknown program. */
function* pagesFrom(words: Uint32Array, sizes: Float64Array): Steps<Uint8Array> {
  check(words.length <= MAX_RANGE_WORDS, 'it has too many page ranges');
  const pieces: Uint8Array[] = [];
  for (let at = 0; at < words.length; at += 2 + words[at + 1]) {
    const [file, length] = words.subarray(at, at + 2);
    const ranges = [...words.subarray(at + 2, at + 2 + Math.min(length, MAX_RANGE_NUMBERS))];
    check(file < sizes.length && ranges.length === length && length % 2 === 0, 'a page range is malformed');
    // Joining neighbours could make ranges overlap.
    const log = new PageLog();
    log.addAll(ranges);
    const list = listOf(log.ranges, Math.max(0, sizes[file]));
    const piece = new Uint32Array(2 + encodedWords(list));
    piece.set([file, NO_FILE]);
    writeList(list, piece, 2);
    pieces.push(bytesOf(piece));
    yield;
  }
  return Buffer.concat(pieces);
}

/** Routes had no user, so they serve anyone. One whose binary another command runs is taken to be a part of that. */
function* routesFrom(words: Uint32Array): Steps<Uint8Array> {
  const routes: Omit<Route, 'nested'>[] = [];
  const started = new Set<number>();
  for (let at = 0; at < words.length;) {
    check(routes.length < MAX_ROUTES, 'it has too many routes');
    const [unsignedBinary, command, place, runs, length] = words.subarray(at, (at += ROUTE_HEADER_WORDS));
    check(length <= MAX_ROUTE_STOPS && at + length <= words.length, 'a route is cut short or too long');
    const [binary, stops, lineage] = [
      unsignedBinary | 0,
      words.subarray(at, (at += length)),
      routes.length + 1,
    ];
    routes.push({
      binary,
      command,
      place,
      cwd: 0,
      uid: ANYONE,
      lineage,
      generation: 0,
      runs,
      stops,
      pages: new Map(),
    });
    if (binary !== NO_FILE) for (const stop of stops) if (fileAt(stop) !== binary) started.add(fileAt(stop));
    yield;
  }
  return Buffer.concat(
    routes.map((route) => bytesOf(writeRoute({ ...route, nested: started.has(route.binary) }))),
  );
}

/** The sections are untrusted. */
export function* fromFormat1(old: Sections): Steps<Sections> {
  const sizes = readColumn(old, 'files.sizes', Float64Array);
  const none = bytesOf(new Int32Array(sizes.length).fill(NO_FILE));
  const sections: Sections = new Map([
    ...old,
    ['files.kinds', readColumn(old, 'files.directories', Uint8Array)],
    ['files.owners', bytesOf(new Uint32Array(sizes.length).fill(ANYONE))],
    ['files.programs', none],
    ['files.origins', none],
    ['pages', yield* pagesFrom(readColumn(old, 'files.ranges', Uint32Array), sizes)],
    ['routes', yield* routesFrom(readColumn(old, 'routes', Uint32Array))],
  ]);
  sections.delete('files.directories');
  sections.delete('files.ranges');
  return sections;
}
