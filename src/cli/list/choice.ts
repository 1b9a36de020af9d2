import { BadInput } from '../../base/failure.js';
import { type BytePath, isInVolume, isUnder, lastPart, printablePath, rootOf } from '../../base/path.js';
import { formatCount, formatCounted } from '../../base/units.js';
import type { Model } from '../../engine/model/model.js';
import { needsOf, outermostRoutes } from '../../engine/model/needs.js';
import { NO_FILE } from '../../engine/model/predictor.js';
import type { Route } from '../../engine/model/routes/route.js';

const MAX_CHOICES_SHOWN = 20;

export interface Choice {
  /** A binary's path, also as its container sees it, or its name alone. */
  program?: BytePath;
  root?: BytePath;
  under?: BytePath;
}

/** `@VOLUME` for a container's file. */
const imageOf = (path: BytePath | undefined) => (path && isInVolume(path) ? rootOf(path) : undefined);
const withinImage = (path: BytePath) => path.slice(imageOf(path)?.length);
/** A command's route holds those of its children, so the longest comes first and gives the order. */
const longestFirst = (routes: Route[]) => routes.sort((a, b) => b.stops.length - a.stops.length);

function groupBy(routes: Route[], keyOf: (route: Route) => BytePath): Map<BytePath, Route[]> {
  const groups = new Map<BytePath, Route[]>();
  for (const route of routes) groups.set(keyOf(route), [...(groups.get(keyOf(route)) ?? []), route]);
  return groups;
}

/** Each key of `groups` is an image or a binary. */
function askToChoose(problem: string, model: Model, groups: Map<BytePath, Route[]>): BadInput {
  const shown = [...groups].slice(0, MAX_CHOICES_SHOWN).map(([key, routes]) => {
    const files = formatCounted(needsOf(model, routes).filter(({ kind }) => kind === 'file').length, 'file');
    if (imageOf(key) !== key) return `  --program ${printablePath(key)}  (${files})`;
    const program = withinImage(model.files.path(routes[0].binary));
    return `  --root ${printablePath(key)}  (${files}; the container that runs ${printablePath(program)})`;
  });
  const more = groups.size > shown.length ? [`  and ${formatCount(groups.size - shown.length)} more`] : [];
  return new BadInput([`${problem} Choose one:`, ...shown, ...more].join('\n'));
}

/** The routes to list, and the root to name their files from. Throws BadInput where that would take a guess. */
export function choose(model: Model, { program, root, under }: Choice): { routes: Route[]; root: BytePath } {
  const binaryOf = (route: Route) => model.files.path(route.binary);
  const all = longestFirst(model.routes.all().filter(({ binary }) => binary !== NO_FILE));
  if (all.length === 0)
    throw new BadInput(
      'The model knows no command, so it has no order of need. Make one with "prefetchd learn".',
    );
  const outermost = new Set(outermostRoutes(model));
  // A container is a choice of its own, even where a command on the host started it.
  const candidates = all.filter((route) => outermost.has(route) || imageOf(binaryOf(route)));
  const choices = groupBy(candidates, (route) => imageOf(binaryOf(route)) ?? binaryOf(route));
  const image = imageOf(root ?? under);

  if (program !== undefined) {
    const inImage = all.filter((route) => !image || isUnder(binaryOf(route), image));
    const having = (nameOf: (binary: BytePath) => string) =>
      inImage.filter((route) => nameOf(binaryOf(route)) === program);
    // A path on the host comes before the same path in a container.
    const exact = having((binary) => binary);
    const named = groupBy(
      exact.length > 0 ? exact : having(program.includes('/') ? withinImage : lastPart),
      binaryOf,
    );
    if (named.size === 0)
      throw askToChoose(`The model knows no program ${printablePath(program)}.`, model, choices);
    if (named.size > 1)
      throw askToChoose(`Several programs are named ${printablePath(program)}.`, model, named);
    const [[binary, routes]] = named;
    return { routes, root: root ?? imageOf(binary) ?? '/' };
  }
  const place = root ?? under;
  if (place !== undefined) {
    const routes = (image && choices.get(image)) || all.filter((route) => outermost.has(route));
    if (needsOf(model, routes).some(({ path }) => isUnder(path, place)))
      return { routes, root: root ?? image ?? '/' };
    throw askToChoose(`No command in the model needs a file under ${printablePath(place)}.`, model, choices);
  }
  if (choices.size > 1) throw askToChoose('The model knows several programs or images.', model, choices);
  const [[key, routes]] = choices;
  return { routes, root: imageOf(key) ?? '/' };
}
