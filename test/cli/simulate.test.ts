import { readFileSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { parse } from 'csv-parse/sync';
import { expect, test } from 'vitest';
import { PREDICTOR_NAMES } from '../../src/engine/model/registry.js';
import { cli, runToEnd, scratchDirectory } from '../support/cli.js';
import { BIN } from '../support/daemon.js';

const HOSTILE = '/<script>alert(1)</script><img src=x>&amp;';
const ROWS = Array.from({ length: 120 }, (_, i) => `${i / 10}\t1\t4096\t${i % 6 ? `/f${i % 6}` : HOSTILE}`);
const TRACE = `time\tpid\tsize\tpath\n${ROWS.join('\n')}\n`;

function workspace(name = 'trace', content = TRACE) {
  const cwd = scratchDirectory();
  writeFileSync(`${cwd}/${name}`, content);
  return { cwd, simulate: (...flags) => cli(['simulate', name, ...flags], { cwd }) };
}

test('JSON has the documented fields for each predictor and cache, and stderr stays silent', async () => {
  const flags = '--predictor none --predictor fmoc:order=2 --cache 3files --cache 64M --json'.split(' ');
  const { code, stdout, stderr } = await workspace('trace', gzipSync(TRACE)).simulate(...flags);
  const { references, files, results } = JSON.parse(stdout);
  expect([code, stderr, references, files]).toEqual([0, '', 120, 6]);
  expect(results.map(({ predictor, cache, hits }) => [predictor, cache, hits])).toEqual([
    ['none', '3files', 0],
    ['fmoc:order=2', '3files', 113],
    ['none', '64M', 114],
    ['fmoc:order=2', '64M', 114],
  ]);
  const missed = expect.closeTo(7 / 120);
  expect(results[1]).toMatchObject({
    hitRatio: 113 / 120,
    correct: 113,
    incorrect: 0,
    accuracy: 1,
    coverage: 113 / 120,
    successPerReference: 113 / 120,
    effectiveMissRatio: { 0: missed, 0.5: missed, 1: missed },
  });
});

test('with no options a bare list of paths on stdin compares all predictors', async () => {
  const script = `printf '/a\\n/b\\n/a\\n' | "$0" "$1" simulate -`;
  const { code, stdout } = await runToEnd('sh', ['-c', script, process.execPath, BIN]);
  expect(code).toBe(0);
  for (const name of PREDICTOR_NAMES) expect(stdout).toMatch(new RegExp(`^${name} `, 'm'));
  expect(stdout).toContain('Recommended: --predictor none');
  expect(stdout).toContain('only the first open of each file misses');
});

test('CSV quotes its commas and holds no formula', async () => {
  const { simulate } = workspace('=HYPERLINK("x");@b');
  const { stdout } = await simulate(
    '--csv',
    '--predictor',
    'none',
    '--predictor',
    'fmoc:order=1,threshold=0.5',
  );
  expect(parse(stdout, { columns: true })[1]).toMatchObject({
    predictor: 'fmoc:order=1,threshold=0.5',
    correct: '113',
    'effectiveMissRatio.0.5': expect.stringMatching(/^0\.058/),
    trace: `'=HYPERLINK("x");'@b`,
  });
});

test('the report stands alone, recommends a predictor and keeps paths as text', async () => {
  const { cwd, simulate } = workspace('<b>trace');
  await simulate('--cache', '3files', '--predictor', 'none', '--predictor', 'pcm', '--report', 'out.html');
  const page = readFileSync(`${cwd}/out.html`, 'utf8');
  expect(page).toContain('prefetchd run --predictor pcm');
  expect(page).toContain('<rect');
  expect(page).not.toMatch(/<(script|img|b|link)\b|https?:|url\(|NaN|undefined/);
  expect(page.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code))).toContain(HOSTILE);
});

test('progress shows on a terminal', async () => {
  const command = `"${process.execPath}" "${BIN}" simulate trace --predictor none --json >/dev/null`;
  const env = { ...process.env, TERM: 'xterm' };
  const { stdout } = await runToEnd('script', ['-qec', command, '/dev/null'], { cwd: workspace().cwd, env });
  expect(stdout).toMatch(/\d+% +\d+ references/);
});

test.each([
  [['--cache', '64M'], /64M needs file sizes, and trace \(format: paths\) gives none/],
  [['--client-cache', '1M'], /1M needs file sizes/],
  [['--cache', '0files'], /"0files" is not a cache size/],
  [['--predictor', 'oracle'], /no predictor "oracle"/],
  [['--latency', '5'], /--latency takes a time with its unit/],
  [['--channels', '0'], /--channels takes a whole number/],
  [['--disk', 'instant', '--latency', '1ms'], /--disk instant has no latency/],
  [['--report', 'absent/out.html'], /Cannot write the report.*ENOENT/],
  [['--report', './trace'], /it is the trace/],
  [['--json', '--csv'], /mutually exclusive/],
])('%j is refused with its cause', async (flags, message) => {
  const { code, stdout, stderr } = await workspace('trace', '/a\n/b\n').simulate(...flags);
  expect([code, stdout]).toEqual([2, '']);
  expect(stderr).toMatch(message);
});
