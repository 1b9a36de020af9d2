import type { ExecEvent, StreamEvent } from '../../base/events.js';
import { type BytePath, isInVolume, isUnder, movePath, printablePath, rootOf } from '../../base/path.js';
import { isReference } from '../../trace/format.js';
import { asksEngine } from './engines.js';
import type { LeftOut } from './left-out.js';
import type { Observation } from './observation.js';

const CLIENT_NOTE =
  'The command was not seen to start a container. Its engine must be running on this machine already, as root, ' +
  'and the command must wait for the container. Otherwise use "prefetchd record --detail all" with --uid or ' +
  '--cgroup, then --trace.';

export const isInImage = (event: StreamEvent): event is ExecEvent =>
  event.kind === 'exec' && isInVolume(event.path);

/** The volume that the first program in a container ran from. Each run may give it another name. */
function imageIn(events: StreamEvent[]): BytePath | undefined {
  const first = events.find(isInImage);
  return first && rootOf(first.path);
}

export const countImages = (events: StreamEvent[]): number =>
  new Set(events.filter(isInImage).map(({ path }) => rootOf(path))).size;

export function leavesContainer(events: StreamEvent[]): boolean {
  const first = events.find(isInImage);
  return first !== undefined && !events.some((event) => event.kind === 'exit' && event.pid === first.pid);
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
  if (!observation.runs.some(({ events }) => imageIn(events))) {
    if (asksEngine(observation.runs[0].events)) observation.notes.push(CLIENT_NOTE);
    return observation;
  }
  const runs = observation.runs.flatMap(({ events }) => {
    const root = imageIn(events);
    return root ? { events: eventsInside(events, root, leftOut) } : [];
  });
  const [first] = runs[0].events.filter(isReference);
  observation.notes.push(`Paths are as the container that ran ${printablePath(first.path)} sees them.`);
  if (observation.runs.some(({ events }) => countImages(events) > 1))
    observation.notes.push('Containers of other images started later, and were left out.');
  return { ...observation, runs, isForeign: true };
}
