import type { StreamEvent } from '../../base/events.js';

/** The events of a process whose fork was not seen, and of its descendants. */
export type Tree = Extract<StreamEvent, { pid: number }>[];

/** In the order in which they began. None is empty. */
export function treesOf(events: StreamEvent[]): Tree[] {
  const trees: Tree[] = [];
  const byPid = new Map<number, Tree>();
  for (const event of events) {
    if (!('pid' in event)) continue;
    let tree = byPid.get(event.pid);
    if (!tree) {
      trees.push((tree = []));
      byPid.set(event.pid, tree);
    }
    tree.push(event);
    if (event.kind === 'fork') byPid.set(event.child, tree);
  }
  return trees;
}
