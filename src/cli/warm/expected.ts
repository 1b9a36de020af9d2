import type { Model } from '../../engine/model/model.js';
import { type FileId, NO_FILE } from '../../engine/model/predictor.js';
import { expect, predict } from '../../engine/model/queries.js';
import { fileAt, isExpected, MAX_ROUTE_STOPS, type Route } from '../../engine/model/routes/route.js';
import { commandHash, placeHash } from '../../linux/probe/command-hash.js';
import type { BytePath } from '../../base/path.js';
import { type Launch, realPath } from '../process/launch.js';

/** A script or an input comes early among the arguments, and each one tried costs a lookup. */
const MAX_ARGUMENTS_TRIED = 8;

export interface Expected {
  /** Soonest first. */
  files: FileId[];
  /** The route that they are on, which knows their pages best. */
  route?: Route;
}

/** What a command will need. `namesOf` gives the model's possible names for a path. */
export function expectedFiles(
  model: Model,
  launches: readonly Launch[],
  namesOf: (path: BytePath) => BytePath[],
): Expected {
  const { files, routes } = model;
  const find = (path: BytePath | undefined) =>
    (path ? namesOf(path) : []).map((name) => files.find(name)).find((file) => file !== NO_FILE) ?? NO_FILE;
  const place = placeHash(realPath('.') ?? '');
  const ask = (binary: FileId, command: number, where = place) => ({
    files: expect(model, files.path(binary), command, where).map(({ file }) => file),
    route: routes.find({ binary, command, place: where }),
  });

  const commands = launches.map(({ binary, argv }) => ({
    binary: find(binary),
    command: commandHash(argv),
    place,
  }));
  const known = commands.find((command) => command.binary !== NO_FILE && routes.find(command));
  if (known) return ask(known.binary, known.command);
  const last = commands.at(-1);
  if (!last) return { files: [] };

  // These arguments are new, perhaps only because the model was moved. A file that they name, such as a script,
  // says more about what will follow than the interpreter does.
  const words = launches[launches.length - 1].argv.slice(1).filter((word) => !word.startsWith('-'));
  const ofBinary = routes.all().filter(({ binary }) => binary === last.binary && binary !== NO_FILE);
  for (const word of words.slice(0, MAX_ARGUMENTS_TRIED)) {
    const named = find(realPath(word));
    if (named === NO_FILE) continue;
    const route = ofBinary.findLast(({ stops }) =>
      stops.some((stop) => fileAt(stop) === named && isExpected(stop)),
    );
    if (route) return ask(route.binary, route.command, route.place);
    if (ofBinary.length === 0)
      return {
        files: [named, ...predict(model, [files.path(named)], MAX_ROUTE_STOPS).map(({ file }) => file)],
      };
  }
  return last.binary === NO_FILE ? { files: [] } : ask(last.binary, last.command);
}

/** Every file, the most used first. Those seen once, in a scan, are left out. */
export function likeliestFiles({ files }: Model): FileId[] {
  return [...files.all()]
    .filter((file) => files.visits[file] > 1 || files.waves[file] === 0)
    .sort((a, b) => files.visits[b] - files.visits[a]);
}
