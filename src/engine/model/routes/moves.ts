import type { BytePath } from '../../../base/path.js';

/** What was below one prefix is now below another. */
export interface Move {
  readonly from: BytePath;
  readonly to: BytePath;
}

/** The move that explains the most: the paths without all the last parts that they share. */
export function moveBetween(old: BytePath, now: BytePath): (Move & { sharedParts: number }) | undefined {
  let [cut, sharedParts] = [0, 0];
  for (let back = 1; back <= Math.min(old.length, now.length); back++) {
    if (old[old.length - back] !== now[now.length - back]) break;
    if (old[old.length - back] !== '/') continue;
    cut = back;
    sharedParts++;
  }
  if (cut === 0 || old === now) return undefined;
  return { from: old.slice(0, -cut) || '/', to: now.slice(0, -cut) || '/', sharedParts };
}
