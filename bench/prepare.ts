import { pathWithEngines } from './containers/programs.js';
import { layersOf } from './stage.js';
import { buildImage } from './storage/image.js';
import { install } from './system/apt.js';
import type { Cell } from './table.js';

/** Installs and builds what the cells need, so that none of it competes with a timed run. */
export async function prepare(cells: Cell[]): Promise<void> {
  await install([
    ...new Set(
      cells.flatMap(({ workload, prefetcher }) =>
        [workload, prefetcher].flatMap((each) => each.packages ?? []),
      ),
    ),
  ]);
  for (const { workload, condition } of cells) await buildImage(layersOf(workload, condition.layers));
  if (cells.some(({ storage }) => storage.holdsImage)) await pathWithEngines();
}
