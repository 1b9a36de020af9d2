import { type Context, type Forecast, NO_FILE, type Predictor } from './predictor.js';

export const NO_FORECAST: Forecast = { next: () => NO_FILE, probability: 0 };

const context: Context = {
  observe() {},
  follow() {},
  best: () => NO_FILE,
  forecast: () => NO_FORECAST,
  fork: () => context,
};

/** The baseline: it learns nothing and predicts nothing. */
export function none(): Predictor {
  return {
    nodes: 0,
    bytes: 0,
    start: () => context,
    forget() {},
    absorb() {},
    save: () => new Map(),
    load() {},
  };
}
