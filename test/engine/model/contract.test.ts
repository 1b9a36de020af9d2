import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { NO_FILE } from '../../../src/engine/model/predictor.js';
import { createPredictor, PREDICTOR_NAMES } from '../../../src/engine/model/registry.js';
import { BadInput } from '../../../src/base/failure.js';
import { forecastOf, streamOf } from './sequences.js';

const FILES = 12;
const ALL = Array.from({ length: FILES }, (_, file) => file);
const SEEDED = { seed: 2001, numRuns: 15 };
const VARIANTS = [
  'composite:extended=true',
  'composite:extended=true,nodes=200',
  'fmoc:order=3,nodes=200',
  'graph:lookahead=3,chance=0.1',
  'grouping:keep=frequency',
  'two-expert:a=pcm,b=fmoc',
];

/** A few programs, each run several times. */
const workloads = fc
  .array(fc.array(fc.nat(FILES - 1), { minLength: 2, maxLength: 12 }), { minLength: 1, maxLength: 6 })
  .map((programs) => Array(6).fill(programs).flat());

const copyOf = (sections) => new Map([...sections].map(([name, bytes]) => [name, Uint8Array.from(bytes)]));

/** Everything that is said after each single file and along each run. */
function answers(predictor, runs) {
  const said = [];
  for (const run of [...ALL.map((file) => [file]), ...runs.slice(0, 6)]) {
    const context = predictor.start();
    for (const file of run) {
      context.follow(file);
      said.push({ best: context.best(), forecast: forecastOf(context, 20) });
    }
  }
  return said;
}

const filesIn = (said) =>
  said
    .flatMap(({ best, forecast }) => [best, ...forecast.map(([file]) => file)])
    .filter((file) => file !== NO_FILE);

describe.each([...PREDICTOR_NAMES.filter((name) => name !== 'none'), ...VARIANTS])('%s', (spec) => {
  function trained(runs) {
    const predictor = createPredictor(spec);
    for (const run of runs) streamOf(predictor, run);
    return predictor;
  }

  function reloaded(sections) {
    const predictor = createPredictor(spec);
    predictor.load(sections, FILES);
    return predictor;
  }

  const next = (predictor, file) => streamOf(predictor, [file], 'follow').best();

  test('learns a repeated run, and a fork goes its own way', () => {
    const parent = streamOf(trained(Array(8).fill([1, 2])), [1], 'follow');
    parent.fork().follow(7);
    expect([parent.best(), parent.fork().best(), forecastOf(parent)[0][0]]).toEqual([2, 2, 2]);
  });

  test('says the same after a checkpoint, which neither asking nor later learning changes', () => {
    fc.assert(
      fc.property(workloads, (runs) => {
        const predictor = trained(runs);
        const saved = predictor.save();
        const copy = copyOf(saved);
        const said = answers(predictor, runs);
        expect(copyOf(predictor.save())).toEqual(copy);
        expect(reloaded(saved).nodes).toBe(predictor.nodes);
        streamOf(predictor, ALL);
        expect(answers(reloaded(saved), runs)).toEqual(said);
      }),
      SEEDED,
    );
  });

  test('mentions no forgotten file, and keeps what does not concern one', () => {
    fc.assert(
      fc.property(workloads, fc.integer({ min: 1, max: FILES - 1 }), (runs, kept) => {
        const predictor = trained(runs);
        predictor.forget(Uint8Array.from(ALL, (file) => Number(file >= kept)));
        // Loading refuses any id from `kept` up.
        createPredictor(spec).load(predictor.save(), kept);
        expect(filesIn(answers(predictor, runs)).filter((file) => file >= kept)).toEqual([]);
      }),
      SEEDED,
    );
    const predictor = trained(
      Array(8)
        .fill([
          [1, 2],
          [3, 4],
        ])
        .flat(),
    );
    predictor.forget(Uint8Array.of(0, 0, 0, 0, 1));
    expect([next(predictor, 1), next(predictor, 3)]).toEqual([2, NO_FILE]);
  });

  test('absorbs another under new ids and keeps its own', () => {
    const predictor = trained(Array(8).fill([1, 2]));
    predictor.absorb(trained(Array(8).fill([0, 1])), Int32Array.of(5, 6));
    expect([next(predictor, 1), next(predictor, 5), next(predictor, 0)]).toEqual([2, 6, NO_FILE]);
  });

  test('absorbs with files left out or merged', () => {
    const renames = fc.array(fc.integer({ min: NO_FILE, max: 3 }), { minLength: FILES, maxLength: FILES });
    fc.assert(
      fc.property(workloads, renames, (runs, rename) => {
        const predictor = createPredictor(spec);
        predictor.absorb(trained(runs), Int32Array.from(rename));
        createPredictor(spec).load(predictor.save(), 4);
        expect(filesIn(answers(predictor, runs)).filter((file) => !rename.includes(file))).toEqual([]);
      }),
      SEEDED,
    );
  });

  test('refuses a missing or cut section, and ids out of range', () => {
    const saved = trained(Array(8).fill(ALL)).save();
    for (const [name, bytes] of saved) {
      expect(() => reloaded(new Map([...saved].filter(([other]) => other !== name)))).toThrow(BadInput);
      expect(() => reloaded(new Map([...saved, [name, bytes.slice(1)]]))).toThrow(BadInput);
    }
    expect(() => createPredictor(spec).load(saved, FILES - 1)).toThrow(BadInput);
  });

  test('either refuses corrupt bytes or goes on working with them', () => {
    const damage = fc.array(fc.tuple(fc.nat(), fc.nat(), fc.oneof(fc.nat(FILES), fc.nat(255))), {
      minLength: 1,
      maxLength: 3,
    });
    fc.assert(
      fc.property(workloads, damage, (runs, edits) => {
        const sections = copyOf(trained(runs).save());
        for (const [section, at, byte] of edits) {
          const bytes = [...sections.values()][section % sections.size];
          bytes[at % bytes.length] = byte;
        }
        let predictor;
        try {
          predictor = reloaded(sections);
        } catch (error) {
          return void expect(error).toBeInstanceOf(BadInput);
        }
        streamOf(predictor, ALL);
        const said = answers(reloaded(predictor.save()), runs);
        expect(filesIn(said).filter((file) => !ALL.includes(file))).toEqual([]);
        expect(said.flatMap(({ forecast }) => forecast).filter(([, p]) => !(p >= 0 && p <= 1))).toEqual([]);
      }),
      { ...SEEDED, numRuns: 150 },
    );
  });
});
