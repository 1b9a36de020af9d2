import { copyFileSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { predict } from '../../src/engine/model/queries.js';
import { fileAt } from '../../src/engine/model/routes/route.js';
import { StateDirectory } from '../../src/store/state-directory.js';
import { scratchDirectory } from '../support/cli.js';
import { pathsOf } from '../support/models.js';

const [RUN, APP, ODD, BIG] = [
  '/opt/app/run',
  '/opt/app',
  '/opt/app/caf\xe9\n',
  '@overlay-0123456789ab/lib/big.so',
];

test('the committed checkpoint of format 1 opens with all that it holds', async () => {
  const directory = scratchDirectory();
  copyFileSync(new URL('../fixtures/format-1.model', import.meta.url), `${directory}/epcm.model`);
  const warn = vi.fn();
  const state = new StateDirectory(directory, { info() {}, warn });
  onTestFinished(() => state.close());
  const model = await state.load('epcm', { maxFiles: 1000 });
  const { files } = model;

  expect(warn).not.toHaveBeenCalled();
  expect([pathsOf(model), model.ageMs]).toEqual([[APP, ODD, RUN, '/shipped', BIG], 300_000]);
  expect(model.requestFor(files.find(APP), 0, 0, 1).directory).toBe(true);
  expect(model.requestFor(files.find(BIG), 0, 0, 1)).toMatchObject({
    sizeBytes: 1_000_000,
    ranges: [100, 8, 0, 4],
  });
  expect([RUN, ODD].map((path) => predict(model, [path])[0].path)).toEqual([APP, BIG]);
  const { stops } = model.routes.find({ binary: files.find(RUN), command: 7, place: 9 });
  expect([...stops].map((stop) => files.path(fileAt(stop)))).toEqual([APP, ODD, BIG]);
});
