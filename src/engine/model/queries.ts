import { isPause, type Steps } from '../../base/steps.js';
import { type BytePath, isUnder, movePath } from '../../base/path.js';
import { ContextModel } from './trie/context-model.js';
import type { Model } from './model.js';
import { type FileId, type Forecast, NO_FILE } from './predictor.js';
import { type Move, moveBetween } from './routes/moves.js';
import { MAX_ROUTE_STOPS, type Route, RouteForecast } from './routes/route.js';
import { ROOT } from './trie/trie.js';

export interface Prediction {
  file: FileId;
  path: BytePath;
  probability: number;
  /** The path that the model knows, if `path` is only its counterpart under another prefix. */
  carriedFrom?: BytePath;
}

export interface PartitionNode {
  path: BytePath;
  count: number;
  children: PartitionNode[];
}

/** Stops at a file that comes up again: a forecast that has begun to circle has nothing more to say. */
function collect(model: Model, forecast: Forecast, limit: number): Prediction[] {
  const predictions = new Map<FileId, Prediction>();
  while (predictions.size < limit) {
    const file = forecast.next();
    if (file === NO_FILE || predictions.has(file)) break;
    predictions.set(file, { file, path: model.files.path(file), probability: forecast.probability });
  }
  return [...predictions.values()];
}

/** The move that leads to an unknown path from the known one that ends most like it, and was used last. */
export function* moveTo({ files }: Model, path: BytePath): Steps<Move | undefined> {
  const name = path.slice(path.lastIndexOf('/'));
  let best: { move: Move; worth: number } | undefined;
  for (let file = 0; file < files.idLimit; file++) {
    if (isPause(file)) yield;
    const move =
      files.visits[file] > 0 && files.path(file).endsWith(name) && moveBetween(files.path(file), path);
    if (!move) continue;
    const worth = move.sharedParts * 2 ** 32 + files.lastSeenMinutes[file];
    if (worth >= (best?.worth ?? 0)) best = { move, worth };
  }
  return best?.move;
}

/** What follows these opens, soonest first. Paths that the model does not know are passed over. */
export function predict(model: Model, paths: readonly BytePath[], limit = 1024): Prediction[] {
  const context = model.predictor.start();
  for (const path of paths) if (model.files.find(path) !== NO_FILE) context.follow(model.files.find(path));
  return collect(model, context.forecast(), limit);
}

/** The same, but if the last path is unknown, what followed its namesake elsewhere is carried over to it. */
export function* predictCarrying(
  model: Model,
  paths: readonly BytePath[],
  limit: number,
): Steps<Prediction[]> {
  const last = paths.at(-1);
  const move = last !== undefined && model.files.find(last) === NO_FILE && (yield* moveTo(model, last));
  if (!move) return predict(model, paths, limit);
  const { from, to } = move;
  const originals = paths.map((path) => (isUnder(path, to) ? movePath(path, to, from) : path));
  return predict(model, originals, limit).map((found) =>
    isUnder(found.path, from)
      ? { ...found, path: movePath(found.path, from, to), carriedFrom: found.path }
      : found,
  );
}

function along(model: Model, route: Route): Prediction[] {
  const rest = collect(model, new RouteForecast(route.stops), MAX_ROUTE_STOPS);
  const { binary } = route;
  return binary === NO_FILE
    ? rest
    : [{ file: binary, path: model.files.path(binary), probability: 1 }, ...rest];
}

/**
 * What a command will need, its binary first, when none of its opens can be watched. For unknown
 * arguments, that is what most of the binary's known commands need.
 */
export function expect(model: Model, binaryPath: BytePath, command: number, place: number): Prediction[] {
  const binary = model.files.find(binaryPath);
  if (binary === NO_FILE) return [];
  const own = model.routes.find({ binary, command, place });
  if (own) return along(model, own);
  const routes = model.routes.all().filter((route) => route.binary === binary);
  if (routes.length === 0)
    return [
      { file: binary, path: binaryPath, probability: 1 },
      ...predict(model, [binaryPath], MAX_ROUTE_STOPS),
    ];
  const shares = new Map<FileId, Prediction>();
  for (const { file, path, probability } of routes.reverse().flatMap((route) => along(model, route)))
    shares.set(file, {
      file,
      path,
      probability: (shares.get(file)?.probability ?? 0) + probability / routes.length,
    });
  return [...shares.values()].filter(({ probability }) => probability > 0.5);
}

/** Files that directly precede `path`, likeliest first. It asks every file, so it is for people, not events. */
export function* predecessors(model: Model, path: BytePath, limit = 10): Steps<Prediction[]> {
  const { files } = model;
  const found: Prediction[] = [];
  if (files.find(path) === NO_FILE) return found;
  for (let file = 0; file < files.idLimit; file++) {
    if (isPause(file)) yield;
    if (!files.path(file)) continue;
    const context = model.predictor.start();
    context.follow(file);
    const forecast = context.forecast();
    // By path, because ids can change hands between steps.
    const next = forecast.next();
    if (next !== NO_FILE && files.path(next) === path)
      found.push({ file, path: files.path(file), probability: forecast.probability });
  }
  return found.sort((a, b) => b.probability - a.probability).slice(0, limit);
}

/** Undefined if the file has no partition, or the predictor keeps none. */
export function partition(model: Model, path: BytePath): PartitionNode | undefined {
  const root = model.files.find(path);
  if (!(model.predictor instanceof ContextModel) || root === NO_FILE) return undefined;
  const { trie } = model.predictor;
  const describe = (node: number): PartitionNode => {
    const children: PartitionNode[] = [];
    for (let at = trie.firstChild(root, node); at !== ROOT; at = trie.nextSibling(root, at))
      children.push(describe(at));
    children.sort((a, b) => b.count - a.count);
    return { path: model.files.path(trie.file(root, node)), count: trie.count(root, node), children };
  };
  return trie.size(root) > 0 ? describe(ROOT) : undefined;
}
