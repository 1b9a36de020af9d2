import fc from 'fast-check';
import { expect, test } from 'vitest';
import { createPredictor } from '../../../../src/engine/model/registry.js';
import { after, bestLetter, chancesOf, forecastOf, lettersOf, streamOf } from '../sequences.js';

test("the paper's trie for CACBCAABCA: CA leads to A or C, and A alone to A, B or C", () => {
  const predictor = createPredictor('fmoc');
  expect(chancesOf(streamOf(predictor, 'CACBCAABCA'))).toEqual({ A: 1 / 2, C: 1 / 2, B: 1 / 3 });
  // Three files, six distinct pairs and seven distinct triples.
  expect(predictor.nodes).toBe(16);
  expect(chancesOf(streamOf(predictor, 'B', 'follow'))).toEqual({ C: 1 });
  expect(chancesOf(streamOf(predictor, 'C', 'follow'))).toEqual({ A: 3 / 4, B: 1 / 4 });
});

test('at order three, the t of "object" is learned in the contexts c, ec and jec', () => {
  const predictor = createPredictor('fmoc:order=3,threshold=1');
  for (const word of ['object', 'specs', 'each']) streamOf(predictor, word);
  expect(['c', 'ec', 'jec'].map((seen) => lettersOf(streamOf(predictor, seen, 'follow')))).toEqual([
    '',
    '',
    't',
  ]);
});

test('a likelihood equal to the threshold passes, and order 0 predicts nothing', () => {
  expect(chancesOf(after('fmoc:threshold=0.5', 'CACBCAABCA'))).toEqual({ A: 0.5, C: 0.5 });
  expect(lettersOf(after('fmoc:order=0', 'AAAA'))).toBe('');
});

function naiveChances(streams, seen, order, threshold) {
  const chances = new Map();
  for (let length = 1; length <= Math.min(order, seen.length); length++) {
    const context = seen.slice(-length).join();
    const next = streams.flatMap((files) =>
      files.filter((_, i) => i >= length && files.slice(i - length, i).join() === context),
    );
    for (const file of next) {
      const chance = next.filter((other) => other === file).length / next.length;
      if (chance >= threshold) chances.set(file, Math.max(chance, chances.get(file) ?? 0));
    }
  }
  return chances;
}

test('interleaved streams get what counting their histories gives, likeliest first', () => {
  const steps = fc.array(fc.tuple(fc.nat(2), fc.nat(5)), { maxLength: 150, size: 'max' });
  fc.assert(
    fc.property(steps, fc.nat(4), fc.constantFrom(0.01, 0.2, 0.5, 1), (opens, order, threshold) => {
      const predictor = createPredictor(`fmoc:order=${order},threshold=${threshold}`);
      const streams = [[], [], []];
      const contexts = streams.map(() => predictor.start());
      for (const [stream, file] of opens) {
        contexts[stream].observe(file);
        streams[stream].push(file);
        const forecast = forecastOf(contexts[stream]);
        const expected = naiveChances(streams, streams[stream], order, threshold);
        expect(new Map(forecast)).toEqual(expected);
        expect(forecast.map(([, chance]) => chance)).toEqual([...expected.values()].sort((a, b) => b - a));
      }
    }),
    { seed: 1996, numRuns: 80 },
  );
});

test.each(['fmoc:nodes=200', 'graph:nodes=200'])(
  '%s keeps to its cap, and a flood spares what recurs',
  (spec) => {
    const predictor = createPredictor(spec);
    for (let round = 0; round < 200; round++) {
      streamOf(predictor, 'AB');
      streamOf(
        predictor,
        Array.from({ length: 10 }, (_, i) => 100 + 10 * round + i),
      );
      expect(predictor.nodes).toBeLessThanOrEqual(200);
    }
    expect(bestLetter(streamOf(predictor, 'A', 'follow'))).toBe('B');
  },
);

test('counts near the limit are halved, not wrapped', () => {
  const predictor = createPredictor('fmoc:order=1');
  const nodes = Int32Array.of(0, 65, 2 ** 30 - 2, 1, 66, 2 ** 30 - 2);
  predictor.load(new Map([['trie', new Uint8Array(nodes.buffer)]]), 100);
  expect(chancesOf(streamOf(predictor, 'ABABABABA'))).toEqual({ B: 1 });
  expect(() => createPredictor('fmoc:order=1').load(predictor.save(), 100)).not.toThrow();
});
