import type { BytePath } from '../../base/path.js';
import type { Model } from './model.js';
import { NO_FILE } from './predictor.js';
import type { Ranges } from './ranges.js';
import { fileAt, isExpected, type Route } from './routes/route.js';

export interface Need {
  readonly path: BytePath;
  /** A lookup only resolves the name, which may lead through symbolic links and need not exist. */
  readonly kind: 'file' | 'directory' | 'lookup';
  /** When it was learned, or UNKNOWN. */
  readonly sizeBytes: number;
  /** The pages that were used, in that order. Undefined if unknown, and for a small file, which is read whole. */
  readonly ranges: Ranges | undefined;
}

/** The routes of commands that were run for their own sake, and not only by another command. */
export function outermostRoutes({ routes }: Model): Route[] {
  const all = routes.all().filter(({ binary }) => binary !== NO_FILE);
  const started = new Set(
    all.flatMap(({ binary, stops }) => [...stops].map(fileAt).filter((file) => file !== binary)),
  );
  return all.filter(({ binary }) => !started.has(binary));
}

/** What these routes need, their binaries included: each path once, in the order of need. */
export function needsOf({ files }: Model, routes: readonly Route[]): Need[] {
  const wanted = routes.flatMap(({ binary, stops }) => [binary, ...stops.filter(isExpected).map(fileAt)]);
  return [...new Set(wanted)].map((file) => ({
    path: files.path(file),
    kind: files.directories[file] === 1 ? 'directory' : 'file',
    sizeBytes: files.sizes[file],
    ranges: files.ranges(file),
  }));
}
