// An engine's container is no descendant of the command that asked for it, and the engine serves others too.
import type { StreamEvent } from '../../base/events.js';
import type { BytePath } from '../../base/path.js';
import { isInImage } from './container.js';
import { type Container, type EngineFacts, isClient } from './engines.js';
import { noModel } from './success.js';
import { type Tree, treesOf } from './trees.js';

/** A client without one of these arguments may name an image, as `pull` does, but starts nothing. */
const STARTS = ['run', 'start', 'restart', 'up'];

type Facts = Pick<EngineFacts, 'argumentsOf' | 'containerOf'>;

/** One run of an engine's client, with the plugins that it ran. */
interface Request {
  /** Its arguments. Empty if it had ended before they could be read. */
  words: BytePath[];
  /** What it opened or looked up. */
  paths: BytePath[];
  /** The containers that began while it ran. */
  started: { tree: Tree; container: Container | undefined }[];
}

const mayStart = ({ words }: Request) => words.length === 0 || words.some((word) => STARTS.includes(word));

function requestsOf(command: Tree, others: Tree[], facts: Facts): Request[] {
  const containers = others.filter((tree) => tree.some(isInImage));
  const requests = new Map<number, Request>();
  return command.flatMap((event, at) => {
    const request = requests.get(event.pid);
    if (request) {
      if (event.kind === 'fork') requests.set(event.child, request);
      if (event.kind === 'exit') requests.delete(event.pid);
      if ('path' in event) request.paths.push(event.path);
    }
    if (request || !isClient(event)) return [];
    const exit = command.find(({ kind, pid }, later) => later > at && kind === 'exit' && pid === event.pid);
    const started = containers
      .filter(([{ timeMs }]) => timeMs >= event.timeMs && timeMs <= (exit?.timeMs ?? Infinity))
      .map((tree) => ({ tree, container: tree.map((each) => facts.containerOf.get(each)).find(Boolean) }));
    const made = { words: facts.argumentsOf.get(event) ?? [], paths: [], started };
    requests.set(event.pid, made);
    return made;
  });
}

/** Those whose files the client used, or else the one that most of its arguments name. Throws if several are alike. */
function askedFor({ words, paths, started }: Request): Tree[] {
  const known = started.flatMap(({ tree, container }) => (container ? { tree, ...container } : []));
  // nerdctl keeps a container's files under its id, of which no argument tells.
  const used = known.filter(({ id, files }) =>
    paths.some((path) => files.includes(path) || (id.length === 64 && path.includes(id))),
  );
  if (used.length > 0) return used.map(({ tree }) => tree);
  const given = new Set(words.map((word) => word.replace(/^--name=/, '')));
  const counts = known.map(({ names }) => [...given].filter((word) => names.includes(word)).length);
  const best = known.filter((_, at) => counts[at] > 0 && counts[at] === Math.max(...counts));
  if (best.length > 1)
    throw noModel(
      `${best.length} containers started that could each be the command's.`,
      'Give its own a name with --name.',
    );
  return best.map(({ tree }) => tree);
}

/** The events of the command, which began as `pid`, and of the containers that it asked for. Throws if in doubt. */
export function withoutBystanders(events: StreamEvent[], pid: number, facts: Facts): StreamEvent[] {
  const trees = treesOf(events);
  const command = trees.find((tree) => tree.some((event) => event.pid === pid)) ?? [];
  const others = trees.filter((tree) => tree !== command);
  const requests = requestsOf(command, others, facts).filter(mayStart);
  const own = new Set<StreamEvent>([command, ...requests.flatMap(askedFor)].flat());
  const kept = events.filter((event) => !('pid' in event) || own.has(event));
  if (requests.some(({ started }) => started.length > 0) && !kept.some(isInImage))
    throw noModel(
      "A container started, but nothing shows that it is the command's.",
      'The command must start its container on this machine, name its image or its name, and wait for it.',
    );
  return kept;
}
