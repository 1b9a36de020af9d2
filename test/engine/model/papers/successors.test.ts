import { describe, expect, test } from 'vitest';
import { canonicalSpec, createPredictor } from '../../../../src/engine/model/registry.js';
import { after, bestLetter, chancesOf, lettersOf, streamOf } from '../sequences.js';

/** A sequence in which A is followed by each of these in turn, and which ends at A. */
const following = (successors) => `A${[...successors].join('A')}A`;

test('last-successor names what followed last time, and nothing for a new file', () => {
  expect(['AB', 'ABA', 'ABABACA'].map((files) => bestLetter(after('last-successor', files)))).toEqual([
    '',
    'B',
    'C',
  ]);
});

describe('stable-successor', () => {
  const EXAMPLE = 'ABABABABACABACACABADADADA';

  /** What is said at each A: a capital for a prediction, a small letter for a guess. */
  function sayings(spec) {
    const context = createPredictor(spec).start();
    let said = '';
    for (const file of EXAMPLE) {
      context.observe(file.charCodeAt(0));
      if (file === 'A')
        said += context.guessing() ? bestLetter(context).toLowerCase() : bestLetter(context) || '-';
    }
    return said;
  }

  test("in the paper's example, s = 3 holds to B until D has followed three times", () => {
    expect(sayings('stable-successor:s=3')).toBe('---BBbbbbbbbD');
  });

  test('with s = 4 three times are not enough', () => {
    expect(sayings('stable-successor:s=4')).toBe('----Bbbbbbbbb');
  });

  test('guesses can be withheld', () => {
    expect(sayings('stable-successor:s=3,guess=false')).toBe('---BB-------D');
  });
});

describe('recent-popularity', () => {
  const best = (parameters, successors) =>
    bestLetter(after(`recent-popularity:${parameters}`, following(successors)));

  test('chooses a successor at j out of the last k', () => {
    expect(['BCB', 'BCBB', 'BCDEBB'].map((seen) => best('k=5,j=3,l=3', seen))).toEqual(['', 'B', '']);
  });

  test('keeps its choice while that appears l times', () => {
    expect(['BBBCDE', 'BBBCDEF'].map((seen) => best('k=5,j=3,l=2', seen))).toEqual(['B', '']);
  });

  test('breaks a tie by recency', () => {
    expect(['BBCC', 'BCCB'].map((seen) => best('k=4,j=2,l=2', seen))).toEqual(['C', 'B']);
  });

  test('refuses j above k and l above j', () => {
    expect(() => createPredictor('recent-popularity:k=3,j=4')).toThrow(/j of recent-popularity.*1 to 3/);
    expect(() => createPredictor('recent-popularity:j=2,l=3')).toThrow(/l of recent-popularity.*1 to 2/);
  });
});

describe('composite', () => {
  test.each(['composite', 'composite:heuristics=predecessor'])(
    "%s follows ABC in the paper's example",
    (spec) => {
      expect(bestLetter(after(spec, 'ACFBDEABCDFAB'))).toBe('C');
    },
  );

  test.each(['composite', 'composite:heuristics=pre-predecessor'])(
    "%s follows ABCD in the paper's example",
    (spec) => {
      expect(bestLetter(after(spec, 'ACFBDEABCDFABC'))).toBe('D');
    },
  );

  test('each heuristic reads the same history its own way', () => {
    const history = 'XYA1' + 'ZA2ZA2' + 'WYA3' + 'ZA4' + 'XYA';
    const named = ['pre-predecessor', 'predecessor', 'popular', 'stable'].map((heuristic) =>
      bestLetter(after(`composite:alpha=0,heuristics=${heuristic}`, history)),
    );
    expect(named).toEqual(['1', '3', '2', '4']);
  });

  test('comes to trust the heuristic that is right', () => {
    expect(bestLetter(after('composite', `${'XYA1WYA3'.repeat(20)}XYA`))).toBe('1');
    expect(bestLetter(after('composite:history=1,alpha=0', `${'XYA1WYA3'.repeat(20)}XYA`))).toBe('3');
  });

  test('abstains where false predictions cost more than it gains', () => {
    const erratic = following('BCDEFGHIJKLMNOP');
    expect([0, 0.5].map((alpha) => bestLetter(after(`composite:alpha=${alpha}`, erratic)))).toEqual([
      'P',
      '',
    ]);
  });
});

describe('the extended composite', () => {
  function trained(...runs) {
    const predictor = createPredictor('composite:extended=true');
    for (let i = 0; i < 60; i++) for (const run of runs) streamOf(predictor, run);
    return predictor;
  }

  test('tells programs apart by a file that lies further back than any published heuristic looks', () => {
    const predictor = trained('Pabcdefgh12', 'Qabcdefgh34');
    expect(lettersOf(streamOf(predictor, 'Pabcdefgh', 'follow'))).toBe('12');
    expect(lettersOf(streamOf(predictor, 'Qabcdefgh', 'follow'))).toBe('34');
  });

  test('keeps its place across a file that is new every time', () => {
    const predictor = createPredictor('composite:extended=true');
    for (let temporary = 100; temporary < 160; temporary++) streamOf(predictor, [1, 2, temporary, 3, 4]);
    expect(streamOf(predictor, [1, 2, 999]).best()).toBe(3);
    expect(bestLetter(streamOf(predictor, [1, 2]))).toBe('');
  });

  test('learns from every child of a fork, not only the last', () => {
    const predictor = createPredictor('composite:extended=true');
    const parent = streamOf(predictor, [1, 2]);
    for (const file of Array(15).fill([3, 3, 3, 4]).flat()) parent.fork().observe(file);
    expect(streamOf(predictor, [1, 2], 'follow').best()).toBe(3);
  });

  test('goes on predicting after its log has been cut many times', () => {
    const predictor = createPredictor('composite:extended=true,nodes=200');
    expect(lettersOf(streamOf(predictor, 'ABCDEFG'.repeat(500))).slice(0, 7)).toBe('ABCDEFG');
    expect(predictor.nodes).toBeLessThanOrEqual(200);
  });
});

describe('two-expert', () => {
  const SPEC = 'two-expert:a=last-successor,b=(recent-popularity:k=3,j=2)';

  test('predicts only what both experts name', () => {
    expect(['B', 'BB', 'BBC', 'BBCC'].map((seen) => lettersOf(after(SPEC, following(seen))))).toEqual([
      '',
      'B',
      '',
      'C',
    ]);
  });

  test('takes any other predictors, and says what is wrong with them', () => {
    expect(bestLetter(after('two-expert:a=pcm,b=fmoc:order=1', 'ABABA'))).toBe('B');
    expect(canonicalSpec(canonicalSpec(SPEC))).toBe(canonicalSpec(SPEC));
    expect(() => createPredictor('two-expert:a=two-expert')).toThrow(/must be another predictor/);
    expect(() => createPredictor('two-expert:a=(graph:chance=2)')).toThrow(/chance of graph/);
  });
});

describe('graph', () => {
  test('the chance of an arc is its share of the arcs that leave a file', () => {
    expect(chancesOf(after('graph:chance=0.1', following('BBCB')))).toEqual({ B: 0.75, C: 0.25 });
  });

  test('a lookahead of five relates a file to the next five', () => {
    const predictor = createPredictor('graph:lookahead=5,chance=0.1');
    streamOf(predictor, 'ABCDEFG');
    expect(chancesOf(streamOf(predictor, 'A'))).toEqual({ B: 0.2, C: 0.2, D: 0.2, E: 0.2, F: 0.2 });
  });

  test('a prediction must be above the minimum chance', () => {
    expect(['BC', 'BCB'].map((seen) => lettersOf(after('graph:chance=0.5', following(seen))))).toEqual([
      '',
      'B',
    ]);
  });
});

describe('grouping', () => {
  function groupOf(parameters, file, ...runs) {
    const predictor = createPredictor(`grouping:${parameters}`);
    for (const run of runs) streamOf(predictor, run);
    return lettersOf(streamOf(predictor, file));
  }

  test("a group of three is a file and its two likeliest successors, as for the paper's B, C and D", () => {
    expect(groupOf('g=3', 'B', 'BD', 'BCE')).toBe('CD');
  });

  test("C has the successors A and D in the paper's sequence, the more recent first", () => {
    expect(groupOf('g=3', 'C', 'ACDBEWAXYBUVWDECAB')).toBe('AD');
  });

  test('a larger group follows transitive successors', () => {
    expect(groupOf('g=5', 'B', 'BD', 'BCEFGH')).toBe('CEFG');
  });

  test('a chain that ends or comes full circle is filled up with immediate successors', () => {
    expect(groupOf('g=5', 'B', 'BD', 'BCEB')).toBe('CED');
  });

  test('a full list drops the least recent successor, or the least frequent', () => {
    const runs = ['AB', 'AB', 'AC', 'AD'];
    expect(groupOf('g=3,successors=2', 'A', ...runs)).toBe('DC');
    expect(groupOf('g=3,successors=2,keep=frequency', 'A', ...runs)).toBe('BD');
  });
});
