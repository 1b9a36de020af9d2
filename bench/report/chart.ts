// Wait removed as an SVG: a row for each workload, a panel for each strategy, a bar with its interval in each.
import { type Comparison, type Estimate, FIGURES } from './comparison.js';
import { percent } from './format.js';

const LABEL_WIDTH = 84;
const BAR_WIDTH = 96;
const PANEL_WIDTH = 148;
const ROW_HEIGHT = 22;
const BAR_HEIGHT = 13;
const TOP = 74;
const COLOURS = { ours: '#1f6feb', others: '#8c959f', track: '#eef1f4', ink: '#1f2328', faint: '#59636e' };

function text(x: number, y: number, content: string, attributes = ''): string {
  const escaped = content.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  return `<text x="${x}" y="${y}" ${attributes}>${escaped}</text>`;
}

/** Bars and whiskers stop at the ends of the track; the label gives the true figure. */
function bar(left: number, top: number, { value, interval }: Estimate, colour: string): string[] {
  const widthOf = (ratio: number) => Number((BAR_WIDTH * Math.min(1, Math.max(0, ratio || 0))).toFixed(1));
  const rectangle = (width: number, fill: string) =>
    `<rect x="${left}" y="${top}" width="${width}" height="${BAR_HEIGHT}" fill="${fill}"/>`;
  const [from, to] = (interval ?? [value, value]).map((ratio) => left + widthOf(ratio));
  return [
    rectangle(BAR_WIDTH, COLOURS.track),
    rectangle(widthOf(value), colour),
    `<path d="M${from} ${top + BAR_HEIGHT / 2}H${to}" stroke="${COLOURS.ink}"/>`,
    text(left + BAR_WIDTH + 4, top + BAR_HEIGHT - 2, percent(value)),
  ];
}

export function chartOf(comparison: Comparison, title: string): string {
  const { strategies } = comparison;
  // The last row, with no workload, is the median.
  const rows = [...comparison.workloads, undefined];
  const topOf = (row: number) => TOP + row * ROW_HEIGHT + (rows[row] ? 0 : ROW_HEIGHT / 3);
  const width = LABEL_WIDTH + Math.max(4, strategies.length) * PANEL_WIDTH;
  const height = Math.ceil(topOf(rows.length - 1) + ROW_HEIGHT + 6);

  const labels = rows.map((workload, row) =>
    text(12, topOf(row) + BAR_HEIGHT - 2, workload ?? 'Median', workload ? '' : 'font-weight="bold"'),
  );
  const panels = strategies.flatMap((strategy, panel) => {
    const left = LABEL_WIDTH + panel * PANEL_WIDTH;
    const colour = strategy === 'prefetchd' ? COLOURS.ours : COLOURS.others;
    return [
      text(left, TOP - 8, strategy, 'font-weight="bold"'),
      ...rows.flatMap((workload, row) =>
        bar(left, topOf(row), comparison.estimate(FIGURES.waitRemoved, strategy, workload), colour),
      ),
    ];
  });
  const key =
    'An empty bar is as slow as cold, a full one as fast as warm. Lines are 90% confidence intervals.';
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}"`,
    `  font-family="Helvetica, Arial, sans-serif" font-size="12" fill="${COLOURS.ink}" role="img">`,
    `<title>${title}</title>`,
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    text(12, 22, title, 'font-size="15" font-weight="bold"'),
    text(12, 40, key, `fill="${COLOURS.faint}"`),
    ...labels,
    ...panels,
    '</svg>\n',
  ].join('\n');
}
