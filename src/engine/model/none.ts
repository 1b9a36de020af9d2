import { type Context, type Forecast, NO_FILE, type Predictor } from './predictor.js';
import type { Parameters } from './spec.js';

export const NO_FORECAST: Forecast = { next: () => NO_FILE, probability: 0 };

const context: Context = {
  observe() {},
  follow() {},
  best: () => NO_FILE,
  forecast: () => NO_FORECAST,
  fork: () => context,
};

/** The baseline: it learns nothing and predicts nothing, which leaves routes, if any, to work alone. */
export function none(parameters: Parameters): Predictor {
  return {
    usesRoutes: parameters.boolean('routes', false),
    nodes: 0,
    bytes: 0,
    start: () => context,
    forget() {},
    absorb() {},
    save: () => new Map(),
    load() {},
  };
}
