import { execFileSync } from 'node:child_process';
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { beforeEach, expect, test } from 'vitest';
import { describeKernel } from '../../support/kernel.js';
import { diskForTest } from '../../support/mounts.js';
import { pin } from '../../support/pages.js';
import { numbered } from '../../support/reader.js';
import { below, dropPages, LOADER, opened, watcherForSuite, watcherForTest } from './watcher.js';

describeKernel('an abridged run', () => {
  const watcher = watcherForSuite({ abridge: true });
  // An exec that waits puts off the command's sample, and a sample is reported in full.
  beforeEach(() => {
    for (const binary of [LOADER, '/usr/bin/perl', '/usr/bin/head', '/usr/bin/cat', '/bin/sh']) {
      readFileSync(binary);
      pin(binary);
    }
  });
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

  test('takes in the ever new commands of a binary inside it, until one comes again', async () => {
    const { path } = diskForTest({ megabytes: 16, files: { a: 1, argument: 0 } });
    pin(`${path}/a`);
    const run = async (number) => {
      writeFileSync(`${path}/argument`, String(number));
      const script = "open F, 'argument'; $n = <F>; system 'head', qq(-c$n$_), 'a' for 1..5";
      const events = await watcher.perl(script, path);
      return opened(path, events).includes('a');
    };
    const reported = [];
    for (const number of [1, 2, 3, 4, 4]) reported.push(await run(number));
    expect(reported).toEqual([true, true, false, false, true]);
  });

  test.each([
    ['overlay', ['ld.so']],
    ['ext4', []],
  ])('leaves out the loader, which on %s the first two report as %j', async (type, loader) => {
    const { path } = diskForTest({
      type,
      megabytes: 16,
      files: (root) => copyFileSync(LOADER, `${root}/ld.so`),
    });
    execFileSync('cc', [`-Wl,-I,${path}/ld.so`, '-xc', '-', '-o', `${path}/app`], { input: 'int main() {}' });
    for (const name of ['app', 'ld.so']) {
      readFileSync(`${path}/${name}`);
      pin(`${path}/${name}`);
    }
    const run = async () => {
      const events = await watcher.run([`${path}/app`]);
      return { opens: opened(path, events), sampled: below(path, events, 'touch').length > 0 };
    };
    expect(await run()).toEqual({ opens: loader, sampled: false });
    expect([(await run()).opens, (await run()).opens]).toEqual([loader, []]);
  });

  test('reports the misses of large files alone', async () => {
    const { path } = diskForTest({ megabytes: 16, files: { small: 1, large: 200_000 } });
    const misses = below(path, await watcher.shell('cat small large', path), 'miss');
    expect(new Set(misses.map(({ path }) => path))).toEqual(new Set(['large']));
  });

  test('reports cached files too after a cold one', async () => {
    const { path, run } = await knownCommand('a', 'c');
    await dropPages(`${path}/d/b`);
    expect(await run()).toEqual({ abridged: true, opens: ['d/b', 'd/c'] });
  });
});

describeKernel('a crowd of new commands', () => {
  beforeEach(() => {
    for (const binary of [LOADER, '/usr/bin/perl', '/usr/bin/head']) {
      readFileSync(binary);
      pin(binary);
    }
  });

  /** Ten commands read a file that they share, a large one, and one of their own. */
  async function crowd() {
    const watcher = await watcherForTest({ abridge: true });
    const own = numbered('own', 10);
    const files = { shared: 1, large: 200_000, ...Object.fromEntries(own.map((name) => [name, 1])) };
    const { path } = diskForTest({ megabytes: 16, files });
    execFileSync('cat', Object.keys(files), { cwd: path });
    pin(...Object.keys(files).map((name) => `${path}/${name}`));
    const script = `system 'head', qq(-c$$), 'shared', 'large', $_ for qw(${own.join(' ')}); # ${path}`;
    const run = async () => {
      const events = await watcher.perl(`open STDOUT, '>/dev/null'; ${script}`, path);
      const execs = events.filter((event) => event.kind === 'exec' && event.path.endsWith('/head'));
      const opens = below(path, events, 'open').map((event) => event.path);
      return { execs, opens, times: (name) => opens.filter((each) => each === name).length };
    };
    return { own, run };
  }

  test('begins with the third, and reports each small file once and each large one always', async () => {
    const { own, run } = await crowd();
    const { execs, opens, times } = await run();
    expect(execs.map(({ crowded }) => crowded)).toEqual([false, false, ...Array(8).fill(true)]);
    expect(opens.filter((name) => own.includes(name))).toEqual(own);
    expect(times('large')).toBe(10);
    // A repeat is reported again in the next second.
    expect(times('shared')).toBeGreaterThanOrEqual(3);
    expect(times('shared')).toBeLessThan(6);
  });

  test('is sampled with the run around it, and hides nothing from the next such run', async () => {
    const { run } = await crowd();
    const [first, second] = [await run(), await run()];
    expect(first.execs.slice(2).some(({ touches }) => touches)).toBe(false);
    expect(second.execs.every(({ touches }) => touches)).toBe(true);
    expect(second.times('shared')).toBeGreaterThanOrEqual(3);
  });
});

describeKernel('the sample of a command', () => {
  const watcher = watcherForSuite({ abridge: true });
  beforeEach(() => {
    for (const binary of [LOADER, '/usr/bin/seq', '/usr/bin/expr']) {
      readFileSync(binary);
      pin(binary);
    }
  });
  const isSampled = async (...command) =>
    (await watcher.run(command)).find(({ kind }) => kind === 'exec').touches;

  test('is its second run, and the first after the daemon asks', async () => {
    const sampled = [];
    for (let run = 0; run < 3; run++) sampled.push(await isSampled('/usr/bin/seq', '0'));
    watcher.probe.sampleAgain();
    expect([...sampled, await isSampled('/usr/bin/seq', '0')]).toEqual([false, true, false, true]);
  });

  test('is taken now and then for a binary that never repeats one', async () => {
    const sampled = [];
    for (const number of ['1', '2', '3']) sampled.push(await isSampled('/usr/bin/expr', number));
    expect(sampled).toEqual([false, true, false]);
  });
});

describeKernel('a scan', () => {
  const watcher = watcherForSuite({ abridge: true });
  const names = numbered('f', 3000);

  /** Gives a function that opens all the cached files, and then a large, a cold and a cached one. Its command is new. */
  function scanner(tail = []) {
    const files = {
      ...Object.fromEntries(names.map((name) => [name, 0])),
      large: 200_000,
      cold: 1,
      after: 0,
    };
    const { path } = diskForTest({ megabytes: 32, files });
    // Only a program with nothing else to do opens files fast enough.
    const run = async () =>
      opened(
        path,
        await watcher.shell(
          `LC_ALL=C exec cat ${names.join(' ')} large cold ${path}/after ${tail.join(' ')} >/dev/null`,
          path,
        ),
      );
    execFileSync('cat', [...names, 'large', 'after'], { cwd: path });
    const libc = /\/\S+\/libc\.so\S*/.exec(execFileSync('ldd', ['/usr/bin/cat'], { encoding: 'utf8' }))[0];
    const needed = [LOADER, libc, '/etc/ld.so.cache', '/usr/bin/cat', `${path}/large`];
    for (const file of needed) readFileSync(file);
    pin(...needed);
    return Object.assign(run, { path });
  }

  test('leaves out small cached files until it waits, and is reported in full when it comes again', async () => {
    const run = scanner();
    const first = await run();
    expect(first.slice(0, 200)).toEqual(names.slice(0, 200));
    expect(first.slice(-3)).toEqual(['large', 'cold', 'after']);
    expect(first).not.toContain(names.at(-1));
    expect(await run()).toEqual([...names, 'large', 'cold', 'after']);
  });

  test('goes on after a wait', async () => {
    const tail = names.slice(1000).map((name) => `./${name}`);
    const opens = await scanner(tail)();
    expect(opens).toContain('after');
    expect(opens.length).toBeLessThan(names.length / 2);
  });

  test('that comes a third time reports only a little after a wait, and is taken for no first run', async () => {
    const run = scanner(names.map((name) => `./${name}`));
    await run();
    await run();
    await dropPages(`${run.path}/cold`);
    const before = watcher.events.length;
    const opens = await run();
    expect(opens).toContain('cold');
    expect(opens.length).toBeLessThan(names.length / 2);
    expect(watcher.events.slice(before).filter(({ kind }) => kind === 'scan')).toEqual([]);
  });

  test('of directories shows itself sooner', async () => {
    const folders = numbered('d', 200);
    const { path } = diskForTest({ files: Object.fromEntries(folders.map((name) => [`${name}/f`, 0])) });
    execFileSync('find', [path]);
    const script = `opendir D, $_ for qw(${folders.join(' ')})`;
    const opens = opened(path, await watcher.perl(script, path));
    expect(opens.slice(0, 30)).toEqual(folders.slice(0, 30));
    expect(opens).not.toContain(folders.at(-1));
  });

  test('is none while prefetched files await their use', async () => {
    const run = scanner();
    watcher.probe.notePrefetch();
    expect(await run()).toEqual([...names, 'large', 'cold', 'after']);
  });
});
