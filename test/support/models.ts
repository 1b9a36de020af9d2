import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { onTestFinished } from 'vitest';
import { Model } from '../../src/model/model.js';
import { NO_FILE } from '../../src/model/predictor.js';
import { predict } from '../../src/model/queries.js';

/** Teaches `model` three runs of a command that is `paths[0]` and opens the rest. */
export function teach(model, paths, { command = 1, place = 1 } = {}) {
  const files = paths.map((path) =>
    model.files.find(path) === NO_FILE ? model.add(path) : model.files.find(path),
  );
  for (let run = 0; run < 3; run++) {
    const context = model.predictor.start();
    for (const file of files) {
      context.observe(file);
      model.visit(file);
    }
    model.routes.record({ binary: files[0], command, place }, new Set(files.slice(1)));
  }
  return model;
}

export const modelOf = (paths, spec = 'epcm') => teach(new Model(spec), paths);
export const pathsOf = (model) => [...model.files.all()].map((file) => model.files.path(file)).sort();
export const successorsOf = (model, path) => predict(model, [path]).map((prediction) => prediction.path);

/** A directory that is removed when the running test ends. */
export function scratch() {
  const path = mkdtempSync(`${tmpdir()}/prefetchd-test-`);
  onTestFinished(() => rmSync(path, { recursive: true, force: true }));
  return path;
}
