import fc from 'fast-check';
import { expect, test } from 'vitest';
import { atOnce } from '../../../src/base/steps.js';
import { Model } from '../../../src/engine/model/model.js';
import { predecessors } from '../../../src/engine/model/queries.js';
import { exporting, exportModel, forgettingUnder, importing } from '../../../src/store/operations.js';
import { parseModel, parsing } from '../../../src/store/read-model.js';
import { pathsOf, successorsOf, teach } from '../../support/models.js';
import { numbered } from '../../support/reader.js';

const PROGRAM_FILES = 100;

/** Programs in directories of their own, each of which opens its files in order. */
function fullModel(root, files) {
  const model = new Model('epcm', { maxFiles: files });
  for (let program = 0; program < files / PROGRAM_FILES; program++)
    teach(model, numbered(`${root}/${program}/`, PROGRAM_FILES));
  return model;
}

/** Drives `steps`, and calls `between` at each pause. */
function interleaved(steps, between) {
  for (let pause = 0; ; pause++) {
    const { done, value } = steps.next();
    if (done) return value;
    between(pause);
  }
}

test('no step of any request takes on more than a small part of a large model', () => {
  const FILES = 20_000;
  const model = fullModel('/ours', FILES);
  const bytes = exportModel(fullModel('/theirs', FILES));
  const pausesOf = (steps) => {
    let [pauses, files, nodes] = [0, model.files.count, model.predictor.nodes];
    interleaved(steps, () => {
      pauses++;
      expect(model.files.count - files).toBeLessThanOrEqual(256);
      expect(model.predictor.nodes - nodes).toBeLessThanOrEqual(32 * 64);
      [files, nodes] = [model.files.count, model.predictor.nodes];
    });
    return pauses;
  };
  for (const steps of [
    parsing(bytes, { maxFiles: FILES }),
    exporting(model, '/ours'),
    predecessors(model, '/ours/0/5'),
    importing(model, bytes),
    forgettingUnder(model, '/'),
  ])
    expect(pausesOf(steps)).toBeGreaterThan(FILES / 512);
  expect(model.files.count).toBe(0);
});

const REQUESTS = {
  import: (model) => importing(model, exportModel(fullModel('/theirs', 600))),
  export: (model) => exporting(model, '/ours'),
  forget: (model) => forgettingUnder(model, '/ours/3'),
};

test.each(Object.keys(REQUESTS))(
  'learning between the steps of %s gives no file the id of another',
  (name) => {
    const run = fc.tuple(fc.constantFrom('/ours', '/theirs', '/new'), fc.nat(7));
    fc.assert(
      fc.property(
        fc.array(run, { minLength: 1, maxLength: 8 }),
        fc.integer({ min: 1, max: 9 }),
        (runs, every) => {
          const model = fullModel('/ours', 800);
          const result = interleaved(REQUESTS[name](model), (pause) => {
            if (pause % every > 0) return;
            const [root, program] = runs[pause % runs.length];
            const paths = numbered(`${root}/${program}/`, 3);
            // An eviction in the middle of a run is the engine's to handle, so the files are added first.
            for (const path of paths) if (model.files.find(path) < 0) model.add(path);
            if (paths.every((path) => model.files.find(path) >= 0)) teach(model, paths, { command: 2 });
          });
          for (const checked of [model, ...(name === 'export' ? [parseModel(result)] : [])]) {
            const loaded = parseModel(exportModel(checked));
            const directoryOf = (path) => path.slice(0, path.lastIndexOf('/'));
            const together = (paths) => new Set(paths.map(directoryOf)).size === 1;
            expect(
              pathsOf(loaded).filter((path) => !together([path, ...successorsOf(loaded, path)])),
            ).toEqual([]);
            for (const { binary, stops } of loaded.routes.all())
              expect(together([binary, ...stops].map((stop) => loaded.files.path(stop & 0x3fffff)))).toBe(
                true,
              );
          }
          if (name === 'forget') expect(pathsOf(model)).not.toContain('/ours/3/50');
        },
      ),
      { numRuns: 6 },
    );
  },
);

test('a request that fails leaves the model free to evict again', () => {
  const model = fullModel('/ours', 100);
  expect(() => atOnce(model.forgetting(() => expect.unreachable()))).toThrow();
  model.add('/new');
  expect(model.files.count).toBeLessThan(100);
});
