import { realpathSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { PREDICTOR_NAMES } from '../../src/engine/model/registry.js';
import { daemonForTest } from '../support/daemon.js';
import { describeKernel } from '../support/kernel.js';

describeKernel('every predictor, live', () => {
  const specs = [...PREDICTOR_NAMES.filter((name) => name !== 'none'), 'composite:extended=true'];

  test.each(specs)('%s learns, checkpoints and predicts after a restart', async (spec) => {
    const daemon = await daemonForTest({ args: ['--predictor', spec] });
    const files = ['a', 'b', 'c'].map((name) => `${realpathSync(daemon.home)}/${name}`);
    for (const file of files) writeFileSync(file, 'text', { mode: 0o644 });
    const next = async () => (await daemon.predict(files[0], files[1]))[0];
    expect(await next()).toBeUndefined();

    for (let run = 0; run < 8; run++) await daemon.run('cat', files);
    expect(await next()).toBe(files[2]);
    await daemon.restart();
    expect(await next()).toBe(files[2]);
  });
});
