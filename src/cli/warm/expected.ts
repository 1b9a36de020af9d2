import { KIND } from '../../engine/model/file-table.js';
import type { Model } from '../../engine/model/model.js';
import { type Need, needsOf, pagesOf } from '../../engine/model/needs.js';
import { type FileId, NO_FILE } from '../../engine/model/predictor.js';
import { expect, predict } from '../../engine/model/queries.js';
import { fileAt, isExpected, MAX_ROUTE_STOPS } from '../../engine/model/routes/route.js';
import { commandHash, placeHash } from '../../linux/probe/script/command-hash.js';
import type { BytePath } from '../../base/path.js';
import { resolvePaths } from '../paths/resolve.js';
import { type Launch, realPath } from '../process/launch.js';

/** A script or an input comes early among the arguments, and each one tried costs a lookup. */
const MAX_ARGUMENTS_TRIED = 8;

/** For a file that comes from no one route. */
function needOf(model: Model, file: FileId): Need {
  const { files } = model;
  const kind =
    files.kinds[file] === KIND.name ? 'lookup' : files.kinds[file] === KIND.directory ? 'directory' : 'file';
  return { path: files.path(file), kind, sizeBytes: files.sizes[file], ranges: pagesOf(model, file) };
}

/** What a command will need, soonest first. `namesOf` gives the model's possible names for a path. */
export async function expectedNeeds(
  model: Model,
  launches: readonly Launch[],
  namesOf: (path: BytePath) => BytePath[],
): Promise<Need[]> {
  const { files, routes } = model;
  const find = (path: BytePath | undefined) =>
    (path ? namesOf(path) : []).map((name) => files.find(name)).find((file) => file !== NO_FILE) ?? NO_FILE;
  const place = placeHash(realPath('.') ?? '');

  const commands = launches.map(({ binary, argv }) => ({
    binary: find(binary),
    command: commandHash(argv),
    place,
  }));
  const known = commands.map((command) => command.binary !== NO_FILE && routes.find(command)).find(Boolean);
  if (known) return needsOf(model, [known]);
  const last = commands.at(-1);
  if (!last) return [];

  // These arguments are new, perhaps only because the model was moved. A file that they name, such as a script,
  // says more about what will follow than the interpreter does.
  const words = launches[launches.length - 1].argv.slice(1).filter((word) => !word.startsWith('-'));
  const ofBinary = routes.all().filter(({ binary }) => binary === last.binary && binary !== NO_FILE);
  for (const { name } of await resolvePaths(words.slice(0, MAX_ARGUMENTS_TRIED)).catch(() => [])) {
    const named = find(name);
    if (named === NO_FILE) continue;
    const route = ofBinary.findLast(({ stops }) =>
      stops.some((stop) => fileAt(stop) === named && isExpected(stop)),
    );
    if (route) return needsOf(model, [route]);
    if (ofBinary.length === 0)
      return [{ file: named }, ...predict(model, [files.path(named)], MAX_ROUTE_STOPS)].map(({ file }) =>
        needOf(model, file),
      );
  }
  if (last.binary === NO_FILE) return [];
  return expect(model, files.path(last.binary), last.command, place).map(({ file }) => needOf(model, file));
}

/** Every file, the most used first. Those seen once, in a scan, are left out. */
export function likeliestNeeds(model: Model): Need[] {
  const { files } = model;
  return [...files.all()]
    .filter((file) => files.visits[file] > 1 || files.waves[file] === 0)
    .sort((a, b) => files.visits[b] - files.visits[a])
    .map((file) => needOf(model, file));
}
