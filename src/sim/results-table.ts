import Table from 'cli-table3';
import {
  byCache,
  byPredictor,
  CACHE_FIGURES,
  COLD_START_HEADINGS,
  COLD_START_TITLE,
  coldStartRows,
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

function grid(headings: readonly string[], cells: string[][]): string {
  const rows = new Table({
    head: ['predictor', ...headings.map((heading) => heading.replace(' ', '\n'))],
    colAligns: ['left', ...headings.map(() => 'right' as const)],
    chars: { ...Object.fromEntries(BORDERS.split(' ').map((border) => [border, ''])), middle: '  ' },
    style: { head: [], border: [], 'padding-left': 0, 'padding-right': 0 },
  });
  rows.push(...cells);
  return rows.toString().replace(/ +$/gm, '');
}

function table(
  results: readonly Result[],
  name: (result: Result) => string,
  figures: readonly Figure[],
): string {
  const cells = results.map((result) => [name(result), ...figures.map(({ show }) => show(result))]);
  return grid(
    figures.map(({ heading }) => heading),
    cells,
  );
}

export function renderTable(simulation: Simulation): string {
  const { trace, results, coldStart, recommended, notes } = simulation;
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
  if (coldStart)
    paragraphs.push(`${COLD_START_TITLE}\n${grid(COLD_START_HEADINGS, coldStartRows(coldStart))}`);
  if (predictors.length > 0)
    paragraphs.push(`Recommended: ${predictorOption(recommended.predictor)}\n${recommended.reason}`);
  return `${[...paragraphs, ...notes].join('\n\n')}\n`;
}
