import fc from 'fast-check';
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { parseCacheSize } from '../../src/sim/caches/cache.js';
import { measureEntropy } from '../../src/sim/entropy/entropy.js';
import { readTrace } from '../../src/trace/trace.js';

const list = (letters) => `${[...letters].join('\n')}\n`;

async function measure(text, options = {}, limits = undefined) {
  const trace = await readTrace(Readable.from([Buffer.from(text)]), 'input');
  return measureEntropy(trace, { streams: 'global', filters: [], maxLength: 3, ...options }, limits);
}

/** Equation 2, word for word. */
function naiveEntropy(streams, length) {
  const followers = new Map();
  for (const files of streams) {
    for (let at = 0; at + length < files.length; at++) {
      followers.set(files[at], [
        ...(followers.get(files[at]) ?? []),
        String(files.slice(at + 1, at + 1 + length)),
      ]);
    }
  }
  const repeated = [...followers.values()].filter((all) => all.length > 1);
  let sum = 0;
  for (const all of repeated) {
    for (const sequence of new Set(all)) {
      const chance = all.filter((other) => other === sequence).length / all.length;
      sum -= (all.length / repeated.flat().length) * chance * Math.log2(chance);
    }
  }
  return repeated.length > 0 ? sum : null;
}

test("the paper's sequence, from its figure 6", async () => {
  // A is followed by C, X and B; B by E and U; C by D and A; D by B and E; E by W and C; W by A and D.
  const { results } = await measure(list('ACDBEWAXYBUVWDECAB'));
  expect(results[0].bits[0]).toBeCloseTo((3 * Math.log2(3) + 5 * 2) / 13, 12);
});

test('a cycle has no entropy, and a trace that never repeats has no value', async () => {
  expect((await measure(list('ABCABCABCABC'))).results[0].bits).toEqual([0, 0, 0]);
  expect((await measure(list('ABCDEF'))).results[0].bits).toEqual([null, null, null]);
});

test('agrees with the definition, for either kind of stream, behind a filter or not', async () => {
  const rows = fc.array(fc.tuple(fc.nat(2), fc.nat(4)), { minLength: 1, maxLength: 80, size: 'max' });
  await fc.assert(
    fc.asyncProperty(rows, fc.constantFrom('global', 'process'), async (all, streams) => {
      let cached = [];
      const misses = all.filter(([, file]) => {
        const hit = cached.includes(file);
        cached = [file, ...cached.filter((other) => other !== file)].slice(0, 2);
        return !hit;
      });
      const text = `pid,path\n${all.join('\n')}`;
      const { results } = await measure(text, { streams, filters: [parseCacheSize('2files')], maxLength: 6 });
      [all, misses].forEach((kept, run) => {
        const byStream = [0, 1, 2].map((stream) =>
          kept.filter(([pid]) => (streams === 'global' ? 0 : pid) === stream).map(([, file]) => file),
        );
        const expected = [1, 2, 3, 4, 5, 6].map((length) => naiveEntropy(byStream, length));
        expect(results[run].references).toBe(kept.length);
        expect(results[run].bits).toEqual(
          expected.map((bits) => (bits === null ? null : expect.closeTo(bits, 9))),
        );
      });
    }),
    { seed: 6, numRuns: 200 },
  );
});

test('a reused process id starts a new stream', async () => {
  const run = (...paths) =>
    `${paths.map((path) => `7 open("${path}", 0) = 3\n`).join('')}7 +++ exited with 0 +++\n`;
  const { results } = await measure(run('/a', '/b') + run('/a', '/b') + run('/c'), { streams: 'process' });
  expect(results[0].bits).toEqual([0, null, null]);
});

test('a trace beyond the limits is refused', async () => {
  await expect(measure(list('ABAB'), {}, { references: 3, files: 9 })).rejects.toThrow(
    /at most 3 references/,
  );
  await expect(measure(list('ABC'), {}, { references: 9, files: 2 })).rejects.toThrow(/to 2 files/);
});

describe('the command', () => {
  const bin = join(import.meta.dirname, '../../bin/prefetchd.cjs');
  const input = `${list('ABACABACA')}not a path\n`;
  const entropy = (...args) =>
    spawnSync(process.execPath, [bin, 'entropy', ...args], { input, encoding: 'utf8' });

  test('prints a table, and warns apart from it', () => {
    const { stdout, stderr } = entropy('--filter', '2files', '-');
    expect(stdout).toMatch(/unfiltered +behind 2files\n +1 +0\.500 +0\.000\n/);
    expect(stdout).toMatch(/\n +20 +- +-\nreferences +9 +5\n$/);
    expect(stderr).toMatch(/1 line was not understood; the first is line 10 of standard input: not a path/);
  });

  test('prints JSON and CSV', () => {
    expect(JSON.parse(entropy('-', '--json', '--max-length', '1').stdout)).toEqual({
      references: 9,
      files: 3,
      streams: 'global',
      results: [{ filter: null, references: 9, bits: [0.5] }],
    });
    expect(entropy('-', '--csv', '--max-length', '1').stdout).toBe(
      'streams,filter,references,length,bits\nglobal,none,9,1,0.500000\n',
    );
  });

  test.each([
    [['--filter', '64M'], /has no file sizes/],
    [['--max-length', '21'], /from 1 to 20/],
  ])('refuses %j', (args, message) => {
    expect(entropy('-', ...args)).toMatchObject({
      status: 2,
      stdout: '',
      stderr: expect.stringMatching(message),
    });
  });
});
