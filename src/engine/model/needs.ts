import { SMALL_FILE_BYTES, UNKNOWN } from '../../base/events.js';
import type { BytePath } from '../../base/path.js';
import { KIND } from './file-table.js';
import type { Model } from './model.js';
import { joined, type PageList, rangesOf, resized } from './pages/page-list.js';
import { type FileId, NO_FILE } from './predictor.js';
import type { Ranges } from './ranges.js';
import { fileAt, isExpected, keyAt, type Route } from './routes/route.js';

export interface Need {
  readonly path: BytePath;
  /** A lookup only resolves the name, which may lead through symbolic links and need not exist. */
  readonly kind: 'file' | 'directory' | 'lookup';
  /** When it was learned, or UNKNOWN. */
  readonly sizeBytes: number;
  /** The pages that were used, in that order. Undefined if unknown, and for a small file, which is read whole. */
  readonly ranges: Ranges | undefined;
}

/** The routes of commands that were run for their own sake, and of any others that are part of none of those. */
export function outermostRoutes({ routes }: Model): Route[] {
  const all = routes.all().filter(({ binary }) => binary !== NO_FILE);
  const covered = new Set(all.flatMap(({ nested, stops }) => (nested ? [] : [...stops.map(keyAt)])));
  return all.filter(({ nested, binary }) => !nested || !covered.has(binary));
}

/** What some command needs of a large file: the pages that `routes` know, or else those of the program that opens it. */
export function pagesOf(model: Model, file: FileId, routes: readonly Route[] = []): Ranges | undefined {
  const { files, pages } = model;
  const sizeBytes = files.sizes[file];
  if (sizeBytes <= SMALL_FILE_BYTES) return undefined;
  const lists = routes
    .flatMap((route) => route.pages.get(file) ?? [])
    .map((list) => resized(list, sizeBytes));
  const list =
    lists.reduce<PageList | undefined>(joined, undefined) ??
    pages.of(file, files.programs[file]) ??
    pages.latest(file);
  return list && rangesOf(resized(list, sizeBytes));
}

/** What these routes need, their binaries included: each path once, in the order of need. */
export function needsOf(model: Model, routes: readonly Route[]): Need[] {
  const { files } = model;
  const keys = routes
    .flatMap(({ binary, stops }) => [binary, ...stops.filter(isExpected).map(keyAt)])
    .filter((key) => key !== NO_FILE);
  const opened = new Set(keys);
  return [...new Set(keys.map(fileAt))].map((file) => {
    const path = files.path(file);
    if (!opened.has(file)) return { path, kind: 'lookup', sizeBytes: UNKNOWN, ranges: undefined };
    const kind = files.kinds[file] === KIND.directory ? 'directory' : 'file';
    return {
      path,
      kind,
      sizeBytes: files.sizes[file],
      ranges: kind === 'file' ? pagesOf(model, file, routes) : undefined,
    };
  });
}
