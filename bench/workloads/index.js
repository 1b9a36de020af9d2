import { eslint } from './eslint.js';
import { ipython, scipy, sympy } from './python.js';
import { glimpse, grep } from './search.js';
import { cBuild, compile, link, parallelMake, patchAndRebuild } from './toolchain.js';

/**
 * In the order of a pass, which keeps relatives apart. A workload has:
 * - `name`, `title`, and the `layer` that holds its files;
 * - `command(directory, out)`: `argv`, `env` and `cwd`, given its layer and an empty directory for output;
 * - `prints`, a pattern for its output, or `product`, a file that it must leave in `out`, or both;
 * - `repeatable: false` if two correct runs can differ;
 * - `versions` and `changeVersion(directory, from, to)` if its files change between rounds; `from` is
 *   undefined the first time.
 */
export const WORKLOADS = [
  scipy,
  cBuild,
  grep,
  sympy,
  link,
  eslint,
  parallelMake,
  ipython,
  compile,
  glimpse,
  patchAndRebuild,
];

export function layersOf(workloads) {
  return [...new Set(workloads.map((workload) => workload.layer))];
}
