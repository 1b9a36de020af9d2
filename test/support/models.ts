import { writeFileSync } from 'node:fs';
import { Model } from '../../src/engine/model/model.js';
import { NO_FILE } from '../../src/engine/model/predictor.js';
import { predict } from '../../src/engine/model/queries.js';
import { exportModel } from '../../src/store/operations.js';
import { scratchDirectory } from './cli.js';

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

/** An export of `model`, removed when the running test ends. */
export function modelFile(model) {
  const path = `${scratchDirectory()}/exported.model`;
  writeFileSync(path, exportModel(model));
  return path;
}
