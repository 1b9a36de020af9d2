import { release } from 'node:os';
import type { ProbeOptions } from '../options.js';
import type { Tracepoints } from './tracepoints.js';

export const TOUCH_METHODS = {
  cache: "the page cache's tracepoints",
  calls: 'read calls and page faults',
  mappings: 'read calls and whole mappings',
  none: 'cache misses alone',
} as const;

export type TouchSource = keyof typeof TOUCH_METHODS;

export function isLinuxAtLeast(major: number, minor: number): boolean {
  const [hasMajor, hasMinor] = release().split(/\D/).map(Number);
  return hasMajor > major || (hasMajor === major && hasMinor >= minor);
}

/** The script finds the mapping at an address in the maple tree, which earlier kernels do not have. */
export const canFindMappings = () => isLinuxAtLeast(6, 1);

/** Only x86 has tracepoints for page faults. */
export const canFollowFaults = (tracepoints: Tracepoints) =>
  canFindMappings() && tracepoints.has('exceptions:page_fault_user');

/**
 * The page cache has had tracepoints for its hits since Linux 6.12. A daemon does without touches before that,
 * since the fallback runs at every read of a pipe or socket too.
 */
export function touchSource(
  { detail, touchFallback }: Pick<ProbeOptions, 'detail' | 'touchFallback'>,
  tracepoints: Tracepoints,
): TouchSource {
  if (!touchFallback && tracepoints.has('filemap:mm_filemap_map_pages')) return 'cache';
  if (!touchFallback && detail !== 'all') return 'none';
  return touchFallback !== 'mappings' && canFollowFaults(tracepoints) ? 'calls' : 'mappings';
}
