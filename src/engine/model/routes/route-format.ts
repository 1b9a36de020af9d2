// The section `routes` of a model. docs/formats.md gives the layout.
import { encodedWords, type PageList, readList, writeList } from '../pages/page-list.js';
import { type FileId, NO_FILE } from '../predictor.js';
import { check } from '../sections.js';
import { fileAt, MAX_ROUTE_STOPS, type Route } from './route.js';

const HEADER_WORDS = 11;

export function wordsOf({ stops, pages }: Route): number {
  let words = HEADER_WORDS + stops.length;
  for (const list of pages.values()) words += 1 + encodedWords(list);
  return words;
}

export function writeRoute(route: Route): Uint32Array {
  const { binary, command, place, cwd, uid, lineage, generation, runs, nested, stops, pages } = route;
  const words = new Uint32Array(wordsOf(route));
  const counts = [Math.min(runs, 2 ** 31), Number(nested), stops.length, pages.size];
  words.set([binary, command, place, cwd, uid, lineage, generation, ...counts]);
  words.set(stops, HEADER_WORDS);
  let at = HEADER_WORDS + stops.length;
  for (const [file, list] of pages) {
    words[at] = file;
    at = writeList(list, words, at + 1);
  }
  return words;
}

/** The words are untrusted. */
export function readRoute(words: Uint32Array, at: number, isFile: (file: FileId) => boolean): Route {
  const [unsignedBinary, command, place, cwd, uid, lineage, generation, runs, nested, length, lists] =
    words.subarray(at, (at += HEADER_WORDS));
  check(length <= MAX_ROUTE_STOPS && at + length <= words.length, 'a route is cut short or too long');
  const binary = unsignedBinary | 0;
  const stops = words.slice(at, (at += length));
  const known = (binary === NO_FILE || isFile(binary)) && stops.every((stop) => isFile(fileAt(stop)));
  check(known, 'a route names an unknown file');
  const pages = new Map<FileId, PageList>();
  const itsFiles = lists > 0 ? new Set(stops.map(fileAt)).add(binary) : undefined;
  while (pages.size < lists) {
    check(itsFiles?.has(words[at]) && !pages.has(words[at]), 'a route has pages of a file that is not on it');
    const list = readList(words, at + 1);
    pages.set(words[at], list);
    at += 1 + encodedWords(list);
  }
  return { binary, command, place, cwd, uid, lineage, generation, runs, nested: nested === 1, stops, pages };
}
