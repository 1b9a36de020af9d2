import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { ProbeOptions } from './options.js';

export const TOUCH_METHODS = {
  cache: "the page cache's tracepoints",
  calls: 'read calls and page faults',
} as const;

export type TouchSource = keyof typeof TOUCH_METHODS;

/** The page cache has had tracepoints for its hits since Linux 6.12. */
export function touchSource(options: Pick<ProbeOptions, 'touchFallback'>, tracefs: string): TouchSource {
  const hasHits = existsSync(join(tracefs, 'events/filemap/mm_filemap_map_pages'));
  return hasHits && !options.touchFallback ? 'cache' : 'calls';
}
