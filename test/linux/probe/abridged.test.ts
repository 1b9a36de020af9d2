import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { describeKernel } from '../../support/kernel.js';
import { diskForTest } from '../../support/mounts.js';
import { pin } from '../../support/pages.js';
import { dropPages, opened, watcherForSuite } from './watcher.js';

describeKernel('an abridged run', () => {
  const watcher = watcherForSuite({ abridge: true });
  const script = "opendir D, 'd'; if (fork) { wait; exit } open F, qq(d/$_) and <F> for qw(new a b c)";

  /** Runs a command twice in full, and gives a function that runs it again. */
  async function knownCommand(...kept) {
    const { path } = diskForTest({ megabytes: 16, files: { 'd/a': 1, 'd/b': 1, 'd/c': 1 } });
    pin(...kept.map((name) => `${path}/d/${name}`));
    const run = async () => {
      const events = await watcher.perl(`${script} # ${path}`, path);
      return { abridged: events.find(({ kind }) => kind === 'exec').abridged, opens: opened(path, events) };
    };
    const full = { abridged: false, opens: ['d', 'd/a', 'd/b', 'd/c'] };
    expect([await run(), await run()]).toEqual([full, full]);
    return { path, run, full };
  }

  test('is the third, and with its forks reports only files that are new, until the daemon asks', async () => {
    const { path, run, full } = await knownCommand('a', 'b', 'c');
    expect(await run()).toEqual({ abridged: true, opens: [] });
    watcher.probe.sampleAgain();
    expect([await run(), await run()]).toEqual([full, full]);
    writeFileSync(`${path}/d/new`, 'x');
    expect(await run()).toEqual({ abridged: true, opens: ['d/new'] });
  });

  test('reports everything from its first cold file on', async () => {
    const { path, run } = await knownCommand('a', 'c');
    await dropPages(`${path}/d/b`);
    expect(await run()).toEqual({ abridged: true, opens: ['d/b', 'd/c'] });
  });
});
