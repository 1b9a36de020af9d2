import { writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { Experiment } from '../../../src/cli/measure/experiment.js';
import { Subject } from '../../../src/cli/process/subject.js';
import { loadConfig } from '../../../src/config/config.js';
import { scratchDirectory } from '../../support/cli.js';
import { until } from '../../support/daemon.js';
import { fuseForTest } from '../../support/fuse.js';
import { describeKernel } from '../../support/kernel.js';
import { requestFor } from '../../support/prefetcher.js';
import { numbered, on, treeOf } from '../../support/reader.js';

describeKernel("measure's pipeline", () => {
  test('holds back unproven reads on a serial device, as the daemon does', async () => {
    const names = numbered('f', 300);
    const paths = on(await fuseForTest({ files: treeOf(names, 4096) }), names);
    const config = `${scratchDirectory()}/config.toml`;
    writeFileSync(config, 'max_in_flight_files = 2\nmax_memory_pressure = "100%"');
    const experiment = new Experiment(new Subject(['true'], undefined, false), await loadConfig({ config }));
    onTestFinished(() => experiment.close());
    const { prefetcher } = experiment.pipeline;
    const fetch = (path) => new Promise((done) => prefetcher.submit(requestFor(path), done));
    for (const path of paths.slice(0, 100)) {
      const { device, bytes } = await fetch(path);
      prefetcher.noteOutcome(device, bytes, false);
    }
    await new Promise((done) => paths.slice(100).forEach((path) => fetch(path).then(done)));
    await until(() => prefetcher.stats().devices[0].inFlight === 0);
    expect(prefetcher.stats().queued).toBeGreaterThan(100);
  });
});
