import { printable } from '../base/path.js';
import { formatCount } from '../base/units.js';
import { barChart } from './chart.js';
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
  formatPercent,
  guessNotes,
  nameOf,
  PREDICTION_FIGURES,
  predictorOption,
} from './figures.js';
import { type Markup, markup } from './markup.js';
import { type ColdStart, ratio, type Result, type Simulation } from './results.js';

const STYLE = markup`
:root { color-scheme: light dark; --faint: #8882; --series0: #2b6cb0; --series1: #e0a030; --series2: #8886; }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 68rem; margin: 2rem auto; padding: 0 1rem; }
h1, code, .bar span, .path { overflow-wrap: anywhere; }
h1 { font-size: 1.5rem; } h2 { font-size: 1.15rem; margin-top: 2.5rem; }
.advice { border-left: 4px solid var(--series0); background: var(--faint); padding: .75rem 1rem; }
.advice code { display: block; font-size: 1.15rem; margin: .25rem 0; }
.charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(28rem, 100%), 1fr)); gap: 1rem 2.5rem; }
figure { margin: 0 0 1rem; } figcaption { font-weight: 600; margin-bottom: .4rem; }
.key { font-weight: 400; margin-left: .6rem; white-space: nowrap; }
.key i { display: inline-block; width: .7em; height: .7em; margin-right: .3em; }
.bar { display: grid; grid-template-columns: min(13rem, 40%) 1fr 4.2rem; gap: .6rem; align-items: center; }
.bar svg { width: 100%; height: 1rem; background: #8881; } .bar span:last-child { text-align: right; }
.series0 { fill: var(--series0); background: var(--series0); }
.series1 { fill: var(--series1); background: var(--series1); }
.series2 { fill: var(--series2); background: var(--series2); }
.harm { fill: #c53030; } .best { font-weight: 700; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .5rem; text-align: right; border-bottom: 1px solid var(--faint); }
td + td { white-space: nowrap; } th:first-child, td:first-child { text-align: left; }
`;

function table(headings: readonly string[], rows: readonly Markup[]): Markup {
  const head = headings.map((heading) => markup`<th>${heading}</th>`);
  return markup`<div class="scroll"><table><thead><tr>${head}</tr></thead><tbody>\n${rows}</tbody></table></div>\n`;
}

function coldStartSection(coldStart: ColdStart, best: string): Markup {
  const rows = coldStartRows(coldStart).map(
    (row) =>
      markup`<tr class="${row[0] === best ? 'best' : ''}">${row.map((cell) => markup`<td>${cell}</td>`)}</tr>\n`,
  );
  return markup`<h2>${COLD_START_TITLE}</h2>\n${table(['predictor', ...COLD_START_HEADINGS], rows)}`;
}

/** One page that needs no script and no network. */
export function renderReport(simulation: Simulation): string {
  const { trace, results, coldStart, recommended, notes, mostMissed } = simulation;
  const isBest = (result: Result) => result.predictor === recommended.predictor;
  const paragraphs = (texts: readonly string[]) => texts.map((text) => markup`<p>${text}</p>\n`);
  const figureTable = (
    group: readonly Result[],
    name: (result: Result) => string,
    figures: readonly Figure[],
  ) =>
    table(
      ['predictor', ...figures.map(({ heading }) => heading)],
      group.map((result) => {
        const cells = figures.map(({ show }) => markup`<td>${show(result)}</td>`);
        return markup`<tr class="${isBest(result) ? 'best' : ''}"><td>${name(result)}</td>${cells}</tr>\n`;
      }),
    );
  const bar = (result: Result, label: string, parts: number[]) => ({
    label,
    parts,
    figure: formatPercent(parts[0]),
    highlight: isBest(result),
  });

  const caches = [...byCache(results)].map(([title, group]) => {
    const shares = (r: Result) =>
      [r.hits, r.partialHits, r.misses].map((count) => ratio(count, r.references));
    const charts = [
      barChart(
        'References',
        ['hits', 'partial', 'misses'],
        group.map((r) => bar(r, nameOf(r), shares(r))),
      ),
    ];
    if (simulation.disk)
      charts.push(
        barChart(
          'Wait removed, against LRU alone',
          [],
          group.map((r) => bar(r, nameOf(r), [r.waitRemoved ?? 0])),
        ),
      );
    return markup`<h2>${title}</h2>\n<div class="charts">${charts}</div>${figureTable(group, nameOf, CACHE_FIGURES)}`;
  });

  const predictors = byPredictor(results);
  const missRatios = predictors.map((r) => bar(r, r.predictor, [r.effectiveMissRatio['0.5']]));
  const prediction = markup`<h2>Predicting the next file</h2>
${barChart('Effective miss ratio at α = 0.5; shorter is better', [], missRatios)}
${figureTable(predictors, ({ predictor }) => predictor, PREDICTION_FIGURES)}
${paragraphs([EMR_LEGEND, ...guessNotes(results)])}`;

  const missed = mostMissed.map(
    (file) =>
      markup`<tr><td class="path">${printable(file.path)}</td><td>${formatCount(file.without)}</td><td>${formatCount(file.with)}</td></tr>\n`,
  );

  return markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>prefetchd simulate: ${trace}</title>
<style>${STYLE}</style>
</head>
<body>
<h1>What prefetching would gain on ${trace}</h1>
<p>${describeRun(simulation)}</p>
<div class="advice">Recommended<code>prefetchd run ${predictorOption(recommended.predictor)}</code>${recommended.reason}</div>
${paragraphs(notes)}${coldStart ? coldStartSection(coldStart, recommended.predictor) : ''}${caches}${predictors.length > 0 ? prediction : ''}
<h2>Files missed most often with a cache of ${results[0].cache}</h2>
${table(['path', 'LRU alone', 'as recommended'], missed)}
</body>
</html>
`.text;
}
