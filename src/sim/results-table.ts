import Table from 'cli-table3';
import {
  byCache,
  byPredictor,
  CACHE_FIGURES,
  describeRun,
  EMR_LEGEND,
  type Figure,
  guessNotes,
  nameOf,
  PREDICTION_FIGURES,
  predictorOption,
} from './figures.js';
import type { Result, Simulation } from './results.js';

const BORDERS =
  'top top-mid top-left top-right bottom bottom-mid bottom-left bottom-right left left-mid mid mid-mid right right-mid';

function table(
  results: readonly Result[],
  name: (result: Result) => string,
  figures: readonly Figure[],
): string {
  const rows = new Table({
    head: ['predictor', ...figures.map(({ heading }) => heading.replace(' ', '\n'))],
    colAligns: ['left', ...figures.map(() => 'right' as const)],
    chars: { ...Object.fromEntries(BORDERS.split(' ').map((border) => [border, ''])), middle: '  ' },
    style: { head: [], border: [], 'padding-left': 0, 'padding-right': 0 },
  });
  rows.push(...results.map((result) => [name(result), ...figures.map(({ show }) => show(result))]));
  return rows.toString().replace(/ +$/gm, '');
}

export function renderTable(simulation: Simulation): string {
  const { trace, results, recommended, notes } = simulation;
  const predictors = byPredictor(results);
  const paragraphs = [`${trace}: ${describeRun(simulation)}`];
  if (predictors.length > 0)
    paragraphs.push(
      [
        'Predicting the next file',
        table(predictors, ({ predictor }) => predictor, PREDICTION_FIGURES),
        EMR_LEGEND,
        ...guessNotes(results),
      ].join('\n'),
    );
  for (const [title, group] of byCache(results))
    paragraphs.push(`${title}\n${table(group, nameOf, CACHE_FIGURES)}`);
  if (predictors.length > 0)
    paragraphs.push(`Recommended: ${predictorOption(recommended.predictor)}\n${recommended.reason}`);
  return `${[...paragraphs, ...notes].join('\n\n')}\n`;
}
