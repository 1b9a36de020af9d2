import { type Markup, markup } from './markup.js';

export interface Bar {
  readonly label: string;
  /** Stacked, each in the colour of its series. Only a bar of one part may be negative. */
  readonly parts: readonly number[];
  readonly figure: string;
  readonly highlight: boolean;
}

/** Horizontal bars on a scale that covers 0 to 1, and more if it must. Labels stay real text. */
export function barChart(title: string, series: readonly string[], bars: readonly Bar[]): Markup {
  const totals = bars.map(({ parts }) => parts.reduce((a, b) => a + b));
  const low = Math.min(0, ...totals);
  const span = Math.max(1, ...totals) - low;
  const percent = (length: number) => `${((100 * length) / span).toFixed(2)}%`;
  const rows = bars.map(({ label, parts, figure, highlight }) => {
    let start = -low;
    const boxes = parts.map((part, i) => {
      const x = Math.min(start, (start += part));
      return markup`<rect class="${part < 0 ? 'harm' : `series${i}`}" x="${percent(x)}" width="${percent(Math.abs(part))}" height="100%"/>`;
    });
    return markup`<div class="${highlight ? 'bar best' : 'bar'}"><span>${label}</span><svg aria-hidden="true">${boxes}</svg><span>${figure}</span></div>\n`;
  });
  const legend = series.map((name, i) => markup` <span class="key"><i class="series${i}"></i>${name}</span>`);
  return markup`<figure><figcaption>${title}${legend}</figcaption>\n${rows}</figure>\n`;
}
