import { NO_FILE } from '../../../src/engine/model/predictor.js';
import { createPredictor } from '../../../src/engine/model/registry.js';

/** A new stream that has seen these files. A letter stands for the file whose id is its code. */
export function streamOf(predictor, files, step = 'observe') {
  const context = predictor.start();
  for (const file of files) context[step](typeof file === 'string' ? file.charCodeAt(0) : file);
  return context;
}

export const after = (spec, files) => streamOf(createPredictor(spec), files);

/** Pairs of file and probability. */
export function forecastOf(context, limit = 100) {
  const forecast = context.forecast();
  const found = [];
  for (let file = forecast.next(); file !== NO_FILE && found.length < limit; file = forecast.next())
    found.push([file, forecast.probability]);
  return found;
}

const letter = (file) => (file === NO_FILE ? '' : String.fromCharCode(file));
export const bestLetter = (context) => letter(context.best());
export const lettersOf = (context) =>
  forecastOf(context)
    .map(([file]) => letter(file))
    .join('');
export const chancesOf = (context) =>
  Object.fromEntries(forecastOf(context).map(([file, p]) => [letter(file), p]));
