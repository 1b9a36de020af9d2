import { BadInput } from '../../base/failure.js';
import { printable } from '../../base/path.js';
import { composite } from './papers/composite.js';
import { epcm, pcm } from './trie/context-model.js';
import { fmoc } from './papers/fmoc.js';
import { grouping } from './papers/grouping.js';
import { lastSuccessor } from './papers/last-successor.js';
import { none } from './none.js';
import type { Predictor } from './predictor.js';
import { graph } from './papers/probability-graph.js';
import { recentPopularity } from './papers/recent-popularity.js';
import { Parameters, parseSpec } from './spec.js';
import { stableSuccessor } from './papers/stable-successor.js';
import { twoExpert } from './papers/two-expert.js';

const PREDICTORS = new Map<string, (parameters: Parameters) => Predictor>([
  ['none', none],
  ['last-successor', lastSuccessor],
  ['stable-successor', stableSuccessor],
  ['recent-popularity', recentPopularity],
  ['composite', composite],
  ['two-expert', (parameters) => twoExpert(parameters, build)],
  ['graph', graph],
  ['fmoc', fmoc],
  ['pcm', pcm],
  ['epcm', epcm],
  ['grouping', grouping],
]);

export const PREDICTOR_NAMES = [...PREDICTORS.keys()];
export const DEFAULT_PREDICTOR = 'epcm';

function build(text: string): { predictor: Predictor; canonical: string } {
  const spec = parseSpec(text);
  const create = PREDICTORS.get(spec.name);
  if (!create)
    throw new BadInput(
      `There is no predictor "${printable(spec.name)}". Choose ${PREDICTOR_NAMES.join(', ')}.`,
    );
  const parameters = new Parameters(spec);
  return { predictor: create(parameters), canonical: parameters.finish() };
}

export function createPredictor(spec: string): Predictor {
  return build(spec).predictor;
}

/** One spelling for all specs that mean the same. Throws BadInput for a spec that means nothing. */
export function canonicalSpec(spec: string): string {
  return build(spec).canonical;
}
