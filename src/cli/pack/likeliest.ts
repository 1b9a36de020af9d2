import type { Model } from '../../engine/model/model.js';
import type { Need } from '../../engine/model/needs.js';
import { requestFor } from '../../engine/plan/requests.js';
import { likeliestFiles } from '../warm/expected.js';

/** For a model that knows no command: what `warm` would read without one. */
export function likeliestNeeds(model: Model): Need[] {
  return likeliestFiles(model).map((file, index) => {
    const request = requestFor(model.files, file, { pid: 0, lastMs: 0 }, index, 1);
    const { path, sizeBytes, ranges } = request;
    return {
      path,
      sizeBytes,
      ranges,
      kind: request.lookup ? 'lookup' : request.directory ? 'directory' : 'file',
    };
  });
}
