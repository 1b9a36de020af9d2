import { BadInput } from '../text/failure.js';
import { printable } from '../text/path.js';
import { epcm, pcm } from './context-model.js';
import { none } from './none.js';
import type { Predictor } from './predictor.js';
import { Parameters, parseSpec } from './spec.js';

const PREDICTORS = new Map<string, (parameters: Parameters) => Predictor>([
  ['none', none],
  ['pcm', pcm],
  ['epcm', epcm],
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
