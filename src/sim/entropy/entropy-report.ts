import { formatCount } from '../../base/units.js';
import type { EntropyReport } from './entropy.js';

export function entropyTable({ references, files, streams, results }: EntropyReport): string {
  const labels = ['length', ...results[0].bits.map((_, index) => String(index + 1)), 'references'];
  const columns = [
    labels,
    ...results.map((result) => [
      result.filter ? `behind ${result.filter}` : 'unfiltered',
      ...result.bits.map((bits) => bits?.toFixed(3) ?? '-'),
      formatCount(result.references),
    ]),
  ];
  const widths = columns.map((cells) => Math.max(...cells.map((cell) => cell.length)));
  return [
    `${formatCount(references)} references to ${formatCount(files)} files, ` +
      (streams === 'global' ? 'as one stream.' : 'one stream per process.'),
    'Successor entropy in bits: 0 if the same files always follow, 1 for two equally likely sequences.',
    '',
    ...labels.map((_, row) => columns.map((cells, column) => cells[row].padStart(widths[column])).join('  ')),
    '',
  ].join('\n');
}

/** A filter's name was parsed as a size, so no cell needs quoting or can be a formula. */
export function entropyCsv({ streams, results }: EntropyReport): string {
  const rows = results.flatMap(({ filter, references, bits }) =>
    bits.map((value, index) =>
      [streams, filter ?? 'none', references, index + 1, value?.toFixed(6) ?? ''].join(','),
    ),
  );
  return ['streams,filter,references,length,bits', ...rows, ''].join('\n');
}
