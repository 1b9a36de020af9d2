import type { StreamEvent } from '../../base/events.js';
import { type BytePath, isUnder, movePath, printablePath } from '../../base/path.js';
import { isReference } from '../../trace/format.js';
import type { LeftOut } from './left-out.js';
import type { Observation } from './observation.js';

/** They ask a daemon to start the container, so it is no child of theirs. */
const ENGINE_CLIENT = /\/(docker|nerdctl|ctr|crictl|kubectl|podman-remote)$/;
const CLIENT_NOTE =
  'A container that a daemon starts is no child of the command, and was not seen. Use "podman run", or ' +
  '"prefetchd record --detail all" with its --uid or --cgroup and then --trace.';

/** The volume that the first program in a container ran from. Each run may give it another name. */
function rootOf(events: StreamEvent[]): BytePath | undefined {
  for (const event of events)
    if (event.kind === 'exec' && event.path.startsWith('@')) return event.path.split('/')[0];
  return undefined;
}

function eventsInside(events: StreamEvent[], root: BytePath, leftOut: LeftOut): StreamEvent[] {
  const inside = new Set<number>();
  return events.flatMap((event): StreamEvent[] => {
    if (event.kind === 'exec' && isUnder(event.path, root)) inside.add(event.pid);
    const isInside = 'pid' in event && inside.has(event.pid);
    if (event.kind === 'fork' && isInside) inside.add(event.child);
    if (event.kind === 'exit') inside.delete(event.pid);
    if (!('path' in event)) return isInside ? [event] : [];
    if (!isUnder(event.path, root)) {
      if (isReference(event)) leftOut.add(event.path, 'outsideContainer');
      return [];
    }
    return isInside ? [{ ...event, path: movePath(event.path, root, '/') }] : [];
  });
}

/** If the command started a container: only what that read from its image, under the paths that it sees. */
export function keepContainer(observation: Observation, leftOut: LeftOut): Observation {
  if (!observation.runs.some(({ events }) => rootOf(events))) {
    const isClient = (event: StreamEvent) => event.kind === 'exec' && ENGINE_CLIENT.test(event.path);
    if (observation.runs[0].events.some(isClient)) observation.notes.push(CLIENT_NOTE);
    return observation;
  }
  const runs = observation.runs.flatMap(({ events }) => {
    const root = rootOf(events);
    return root ? { events: eventsInside(events, root, leftOut) } : [];
  });
  const [first] = runs[0].events.filter(isReference);
  observation.notes.push(`Paths are as the container that ran ${printablePath(first.path)} sees them.`);
  return { ...observation, runs, isForeign: true };
}
