import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { NO_FILE } from '../../../../src/engine/model/predictor.js';
import { createPredictor } from '../../../../src/engine/model/registry.js';

const ids = (letters) => [...letters].map((letter) => letter.charCodeAt(0));
const range = (from, to) => Array.from({ length: to - from }, (_, i) => from + i);

function run(predictor, files, step = 'observe') {
  const context = predictor.start();
  for (const file of files) context[step](file);
  return context;
}

function drain(context, limit = 1000) {
  const forecast = context.forecast();
  const found = [];
  for (let file = forecast.next(); file !== NO_FILE && found.length < limit; file = forecast.next())
    found.push([file, forecast.probability]);
  return found;
}

const named = (context) => drain(context).map(([file, chance]) => [String.fromCharCode(file), chance]);

function countOf({ trie }, letters) {
  const node = trie.find(ids(letters), letters.length);
  return node < 0 ? 0 : trie.count(ids(letters)[0], node);
}

describe('the examples of Kroeger and Long, 2001', () => {
  test('in CACBCAABCA, CA has count 3 and predicts A and C at 0.5 each', () => {
    const pcm = createPredictor('pcm');
    const context = run(pcm, ids('CACBCAABCA'));
    expect(countOf(pcm, 'CA')).toBe(3);
    expect(named(context).sort()).toEqual([
      ['A', 0.5],
      ['C', 0.5],
    ]);
  });

  test('INF predicts O, R and M, the last two at 34/37, and one more occurrence adds one node', () => {
    // Growing a node at a time cannot give R and M equal counts, so PCM builds the figure's partition.
    const figure = createPredictor('pcm:order=5');
    for (const letters of [...Array(34).fill('INFORM'), 'INFO', 'INF', 'INF']) run(figure, ids(letters));
    const epcm = createPredictor('epcm:jump=false');
    epcm.load(figure.save(), 128);
    expect(named(run(epcm, ids('INF')))).toEqual([
      ['O', expect.closeTo(35 / 37)],
      ['R', expect.closeTo(34 / 37)],
      ['M', expect.closeTo(34 / 37)],
    ]);
    run(epcm, ids('INFORMAL'));
    expect(['INFORM', 'INFORMA', 'INFORMAL'].map((pattern) => countOf(epcm, pattern))).toEqual([35, 1, 0]);
  });
});

describe('a full partition', () => {
  test('halves its counts and clears those that reach zero', () => {
    const pcm = createPredictor('pcm:order=1,partition=3');
    for (const pair of ['AB', 'AB', 'AB', 'AC', 'AD']) run(pcm, ids(pair));
    expect(['A', 'AB', 'AC', 'AD'].map((pattern) => countOf(pcm, pattern))).toEqual([2, 1, 0, 1]);
  });

  test('ignores the access when halving frees nothing', () => {
    const pcm = createPredictor('pcm:order=1,partition=3');
    for (const pair of ['AB', 'AB', 'AC', 'AC', 'AD']) run(pcm, ids(pair));
    expect(['AB', 'AC', 'AD'].map((pattern) => countOf(pcm, pattern))).toEqual([1, 1, 0]);
  });
});

test('a count that would overflow halves its partition', () => {
  const pcm = createPredictor('pcm:order=1');
  for (let i = 0; i < 70_000; i++) run(pcm, ids(i % 4 ? 'AB' : 'AC'));
  expect(named(run(pcm, ids('A'), 'follow'))).toEqual([['B', expect.closeTo(0.75)]]);
});

describe('partition jumping', () => {
  test('sees to the end of a sequence after one run, where published EPCM sees one file', () => {
    const ahead = (spec) => {
      const predictor = createPredictor(spec);
      run(predictor, range(0, 700));
      return drain(run(predictor, [0, 1])).map(([file]) => file);
    };
    expect(ahead('epcm')).toEqual(range(2, 700));
    expect(ahead('epcm:jump=false')).toEqual([2]);
  });

  test('keeps two sequences apart across files that they share', () => {
    const epcm = createPredictor('epcm');
    for (let i = 0; i < 4; i++) for (const letters of ['abcXYdef', 'ghiXYjkl']) run(epcm, ids(letters));
    expect(named(run(epcm, ids('a'))).map(([letter]) => letter)).toEqual([...'bcXYdef']);
    expect(named(run(epcm, ids('g'))).map(([letter]) => letter)).toEqual([...'hiXYjkl']);
  });

  test('stops where programs on one launcher part ways', () => {
    const epcm = createPredictor('epcm');
    for (let i = 0; i < 3; i++) for (const letters of ['pyABC', 'pyDEF', 'pyGHI']) run(epcm, ids(letters));
    expect(named(run(epcm, ids('p')))).toEqual([['y', 1]]);
  });
});

/** The paper's rules over a map from whole patterns to counts. */
function naiveModel(accesses, { order, partition, extended }) {
  const counts = new Map();
  const streams = new Map();
  const inPartition = (root) => [...counts.keys()].filter((pattern) => pattern[0] === root);
  for (const [stream, file] of accesses) {
    const active = [];
    for (const context of streams.get(stream) ?? []) {
      if (!counts.has(context)) continue;
      const pattern = context + file;
      const known = counts.has(pattern);
      if (!known && inPartition(context[0]).length >= partition)
        for (const old of inPartition(context[0]).sort()) {
          counts.set(old, counts.get(old) >> 1);
          if (old.length > 1 && (counts.get(old) === 0 || !counts.has(old.slice(0, -1)))) counts.delete(old);
        }
      if (!known && (!counts.has(context) || inPartition(context[0]).length >= partition)) continue;
      counts.set(pattern, (counts.get(pattern) ?? 0) + 1);
      if (pattern.length <= order && (known || !extended)) active.push(pattern);
    }
    counts.set(file, (counts.get(file) ?? 0) + 1);
    streams.set(stream, [...active, file]);
  }
  return counts;
}

test('the compact trie equals a naive model, with streams interleaved, and no partition passes its cap', () => {
  const accesses = fc.array(fc.tuple(fc.nat(2), fc.constantFrom(...'ABCD')), { maxLength: 400, size: 'max' });
  const options = fc.record({
    order: fc.integer({ min: 1, max: 6 }),
    partition: fc.integer({ min: 2, max: 20 }),
    extended: fc.boolean(),
  });
  fc.assert(
    fc.property(accesses, options, (accesses, options) => {
      const spec = `${options.extended ? 'epcm' : 'pcm'}:order=${options.order},partition=${options.partition}`;
      const predictor = createPredictor(spec);
      const contexts = [0, 1, 2].map(() => predictor.start());
      for (const [stream, letter] of accesses) {
        contexts[stream].observe(letter.charCodeAt(0));
        expect(Math.max(...ids('ABCD').map((root) => predictor.trie.size(root)))).toBeLessThanOrEqual(
          options.partition,
        );
      }
      const reloaded = createPredictor(spec);
      reloaded.load(predictor.save(), 128);
      const expected = naiveModel(accesses, options);
      expect(reloaded.nodes).toBe(expected.size);
      expect([...expected.keys()].map((pattern) => countOf(reloaded, pattern))).toEqual([
        ...expected.values(),
      ]);
    }),
    { seed: 2001, numRuns: 300 },
  );
});

test('merging keeps partitions within their cap, and the most frequent patterns', () => {
  const [ours, theirs] = [0, 1].map(() => createPredictor('pcm:order=1,partition=3'));
  run(ours, ids('AB'));
  for (const pair of ['AC', 'AD', 'AD', 'AD']) run(theirs, ids(pair));
  ours.absorb(theirs, Int32Array.from(range(0, 128)));
  expect(['AB', 'AC', 'AD'].map((pattern) => countOf(ours, pattern))).toEqual([1, 0, 3]);
});
