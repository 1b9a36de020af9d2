import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Comparison, FIGURES } from '../../bench/report/comparison.js';
import { renderPage } from '../../bench/report/page.js';
import { mergeResults, readResults } from '../../bench/report/results.js';
import { targetsOf } from '../../bench/report/sections.js';

const machine = { date: '2000-01-01', commit: 'abc', hardware: 'a test', software: 'a test' };

function round(number, workload, elapsedByStrategy, bytes = 100) {
  return Object.entries(elapsedByStrategy).map(([strategy, elapsedMs]) => {
    const read = strategy === 'cold' ? 100 : bytes;
    return { setting: 'cloud', strategy, workload, round: number, elapsedMs, bytes: read };
  });
}

const samples = [
  ...round(1, 'a', { cold: 1100, warm: 100, vmtouch: 300, prefetchd: 110 }),
  ...round(1, 'b', { cold: 1100, warm: 100, vmtouch: 300, prefetchd: 160 }, 120),
  ...round(1, 'c', { cold: 1100, warm: 100, vmtouch: 300, prefetchd: 400 }),
];
const verdicts = (results) => targetsOf(results).rows.map((row) => [row[2], row.at(-1)]);

describe('the comparison', () => {
  it('sets each run against the baselines of its own round', () => {
    const comparison = new Comparison([
      ...round(1, 'a', { cold: 1000, warm: 0, prefetchd: 250 }),
      ...round(2, 'a', { cold: 3000, warm: 1000, prefetchd: 1500 }),
      ...round(3, 'a', { cold: 9000, warm: 9 }),
    ]);
    expect(comparison.estimate(FIGURES.waitRemoved, 'prefetchd', 'a')).toEqual({
      value: 0.75,
      interval: [0.75, 0.75],
    });
  });
});

describe('the targets', () => {
  it('are judged one by one, and name the worst workload', () => {
    expect(verdicts({ repeat: { samples } })).toEqual([
      ['94%', 'met'],
      ['70% (c)', 'MISSED'],
      ['1.20× (b)', 'MISSED'],
    ]);
  });

  it('are never met by a figure that could not be had', () => {
    const noWait = round(1, 'd', { cold: 100, warm: 100, vmtouch: 100, prefetchd: 100 });
    expect(verdicts({ repeat: { samples: [...samples, ...noWait] } })[1]).toEqual(['– (d)', 'not measured']);
    expect(verdicts({ repeat: { samples, error: 'It broke.' } })).toEqual([['–', 'not measured']]);
  });

  it('stand beside those of vmtouch and, with their ratio, of another checkout', () => {
    const both = round(1, 'a', {
      cold: 1100,
      warm: 100,
      vmtouch: 300,
      prefetchd: 200,
      'prefetchd (other)': 500,
    });
    expect(targetsOf({ repeat: { samples: both } }).rows[0].slice(2, 5)).toEqual([
      '90%',
      '80%',
      '60% (1.50×)',
    ]);
  });
});

describe('the results file', () => {
  function temporaryFile() {
    const directory = mkdtempSync(`${tmpdir()}/bench-`);
    onTestFinished(() => rmSync(directory, { recursive: true }));
    return `${directory}/results.json`;
  }

  it('keeps the scenarios that were not measured again', () => {
    const file = temporaryFile();
    mergeResults(file, { repeat: { samples }, idle: { error: 'It broke.' } });
    mergeResults(file, { idle: { cpuMs: 2 } });
    expect(readResults(file)).toEqual({ repeat: { samples }, idle: { cpuMs: 2 } });
  });

  it('drops what is no longer measured', () => {
    const file = temporaryFile();
    writeFileSync(file, JSON.stringify({ format: 'prefetchd benchmark 1', scenarios: { idle: {} } }));
    mergeResults(file, { repeat: { samples }, retired: { samples } });
    mergeResults(file, {});
    expect(Object.keys(JSON.parse(readFileSync(file, 'utf8')).scenarios)).toEqual(['repeat']);
  });

  it('is not written over something else', () => {
    const file = temporaryFile();
    writeFileSync(file, '{"name":"mine"}');
    expect(() => mergeResults(file, {})).toThrow(/does not hold benchmark results/);
    expect(readFileSync(file, 'utf8')).toBe('{"name":"mine"}');
  });
});

describe('the page', () => {
  it('has its figures replaced and its method kept', () => {
    const original = readFileSync('docs/benchmark.md', 'utf8');
    const { page, chart } = renderPage(original, { repeat: { machine, samples } });
    expect(page).toContain('| 70% (c) |');
    expect(page).toContain('Not measured: `repeat-lazy`');
    expect(chart).toContain('>94%</text>');
    expect(page.slice(page.indexOf('## Method'))).toBe(original.slice(original.indexOf('## Method')));
    expect(renderPage(page, { repeat: { machine, samples } }).page).toBe(page);
  });
});
