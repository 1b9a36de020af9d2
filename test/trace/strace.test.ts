import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { commandHash } from '../../src/linux/probe/script/command-hash.js';
import { pathFromText } from '../../src/base/path.js';
import { fixture, read, readFile, scratch, story } from './support.js';

const ODD_NAME = 'odd "<é>\\\n) = -1.dat';

/** Runs the workload under the real strace. */
function traced(flags) {
  const directory = realpathSync(scratch());
  const logs = join(directory, 'logs');
  for (const name of ['logs', 'sub']) mkdirSync(join(directory, name));
  for (const name of ['top', 'sub/thread', 'sub/child', 'sub/last'])
    writeFileSync(join(directory, `${name}.dat`), '');
  writeFileSync(join(directory, 'sub', ODD_NAME), '');
  const command = ['/usr/bin/python3', '-IS', fixture('workload.py'), directory, ODD_NAME];
  const options = flags.split(' ').filter(Boolean);
  const run = spawnSync('strace', [...options, ...command], { cwd: logs, maxBuffer: 1 << 26 });
  expect(run.status, String(run.error ?? run.stderr.subarray(-500))).toBe(0);
  if (options.includes('-ff')) return { directory, trace: readFile(logs) };
  return { directory, trace: read(options.includes('-o') ? readFileSync(join(logs, 'log')) : run.stderr) };
}

describe('real strace output', () => {
  test.each([
    '-f',
    '-f -q -t',
    '-f -qq -r',
    '-f -tt -T -y',
    '-f -ttt -yy -xx',
    '-f -o log',
    '-f -o log -ttt -y -e trace=%file,%process,fchdir',
    '-f -o log -qq -r -x',
    '-f -o log -tt -r -i -n -Y -y -C',
    '-f -o log -X raw -v -s 4096',
    '-f -o log -X verbose --timestamps=unix,ns',
    '-ff -o log -ttt -y',
    '-ff -o log -tt',
    '-ff -o log -t',
    '-ff -o log -r',
    '-ff -o log',
  ])('strace %s', async (flags) => {
    const { directory, trace } = traced(flags);
    const { events, summary } = await trace;
    const [root, child] = new Set(events.map((event) => event.pid));
    const told = story({ events }).filter((line) => /\.dat$|fork|exit|exec/s.test(line));
    // Separate files with whole seconds do not tell which process came first within one.
    const inOrder = (lines) =>
      flags === '-ff -o log -t' ? lines.toSorted((a, b) => parseInt(a) - parseInt(b)) : lines;
    expect(inOrder(told)).toEqual(
      inOrder([
        `${root} exec /usr/bin/python3`,
        `${root} open ${directory}/top.dat`,
        `${root} open ${directory}/sub/${pathFromText(ODD_NAME)}`,
        `${root} open ${directory}/sub/thread.dat`,
        `${root} fork ${child}`,
        `${child} exec /usr/bin/cat`,
        `${child} open ${directory}/sub/child.dat`,
        `${child} exit`,
        `${root} exec /usr/bin/head`,
        `${root} open ${directory}/sub/last.dat`,
        `${root} exit`,
      ]),
    );
    expect(events.find((event) => event.path === '/usr/bin/cat').command).toBe(
      commandHash(['cat', 'child.dat']),
    );
    expect(summary).toMatchObject({ format: 'strace', hasPids: true, truncated: false });
    expect(summary.hasTimes).toBe(/-t|^-f .*-r/.test(flags));
    if (flags.includes('-o')) expect(summary.firstNotUnderstood).toBeUndefined();
  });

  test('without -f, only the first thread is seen', async () => {
    const { directory, trace } = traced('');
    const { paths } = await trace;
    expect(paths.filter((path) => path.endsWith('.dat')).slice(0, 2)).toEqual([
      `${directory}/top.dat`,
      `${directory}/sub/${pathFromText(ODD_NAME)}`,
    ]);
    expect(paths).not.toContain('/usr/bin/cat');
  });
});

const told = async (...lines) => story(await read(`${lines.join('\n')}\n`));

test('a child that runs before its fork returns inherits the directory', async () => {
  expect(
    await told(
      '7  chdir("/a") = 0',
      '8  chdir("/b") = 0',
      '7  clone(child_stack=NULL, flags=SIGCHLD <unfinished ...>',
      '8  vfork( <unfinished ...>',
      '10 open("y", O_RDONLY) = 3',
      '9  open("x", O_RDONLY <unfinished ...>',
      '8  <... vfork resumed>) = 10',
      '9  <... open resumed> ) = 3',
      '7  <... clone resumed>, child_tidptr=0x1) = 9',
    ),
  ).toEqual(['7 fork 9', '8 fork 10', '10 open /b/y', '9 open /a/x']);
});

test('a fork that fails, is restarted or never returns holds nothing back', async () => {
  expect(
    await told(
      '7 clone(flags=SIGCHLD <unfinished ...>',
      '7 <... clone resumed>) = ? ERESTARTNOINTR (To be restarted)',
      '7 fork() = -1 EAGAIN (Resource temporarily unavailable)',
      '7 vfork( <unfinished ...>',
      '8 open("/a", O_RDONLY) = 3',
    ),
  ).toEqual(['8 open /a']);
});

test('a process exits with its last thread, and its id can be used again', async () => {
  expect(
    await told(
      '6 fork() = 7',
      '7 clone(flags=CLONE_VM|CLONE_FS|CLONE_THREAD) = 8',
      '7 +++ exited with 0 +++',
      '8 open("/a", O_RDONLY|O_DIRECTORY) = 3',
      '8 +++ killed by SIGKILL +++',
      '6 fork() = 8',
      '8 open("/b", O_RDONLY) = 3',
    ),
  ).toEqual(['6 fork 7', '7 dir /a', '7 exit', '6 fork 8', '8 open /b']);
});

test('lines without a pid belong to whichever process is left', async () => {
  expect(
    await told(
      'clone(flags=SIGCHLD/usr/bin/strace: Process 8 attached',
      ', child_tidptr=0x1) = 8',
      '[pid     7] open("/a", O_RDONLY) = 3',
      '[pid     8] open("/b", O_RDONLY <unfinished ...>',
      '[pid     7] +++ exited with 0 +++',
      '<... open resumed>) = 3',
    ),
  ).toEqual(['1 fork 8', '1 open /a', '1 exit', '8 open /b']);
});

test("the program's output, around and inside calls, loses none of them", async () => {
  const trace = await read(
    [
      'make: Entering directory',
      'execve("/bin/make", ["make", "$(x) = 1"], 0x1 /* 2 vars */) = 0',
      'checking... openat(AT_FDCWD, "/a", O_RDONLY) = 3',
      'doneopenat(AT_FDCWD, "/b", O_RDONLY) = 3',
      '50 open("/c", O_RDONLY) = 3',
      'openat(AT_FDCWD, "/d", O_RDONLYa.c: In function',
      'main(): 5" too long',
      ') = 3',
      'write(1, "open(\\"/no\\", 0) = 3\\n", 3hi',
      ') = 3',
      'mq_open("/queue", O_RDONLY) = 3',
      'open("/missing) = 3", O_RDONLY) = -1 ENOENT (No such file or directory)',
      'open(0x1, O_RDONLY) = -1 EFAULT (Bad address)',
      '',
    ].join('\n'),
  );
  expect(story(trace)).toEqual(['1 exec /bin/make', '1 open /a', '1 open /b', '1 open /c', '1 open /d']);
  expect(trace.summary).toMatchObject({ linesNotUnderstood: 2, firstNotUnderstood: { line: 1 } });
});

test('names stay relative until the log tells the directory', async () => {
  const { paths } = await read(
    [
      'open("./a//b", O_RDONLY) = 3',
      'openat(9, "c", O_RDONLY) = 4',
      'getcwd("/home/x", 4096) = 8',
      'open("../y/d", O_RDONLY) = 5',
      'close(5) = 0',
      'openat(5, "e", O_RDONLY) = 6',
      'openat(3, "f", O_RDONLY) = 7',
      'open("/link", O_RDONLY) = 8</dev/null<char 1:3>>',
    ].join('\n'),
  );
  expect(paths).toEqual(['a/b', '?/c', '/home/y/d', '?/e', '/home/x/a/b/f', '/dev/null']);
});

test.each([
  ['23:59:59.5 ', '00:00:00.25 ', 750],
  ['06:00:00 ', '21:00:00 ', 15 * 3_600_000],
  ['1700000000.000000 ', '1700000002.500000 ', 2500],
  ['     0.000000 ', '     0.125000 ', 125],
])('the time from "%s" to "%s"', async (first, second, elapsedMs) => {
  const { events } = await read(`${first}open("/a", 0) = 3\n${second}open("/b", 0) = 3\n`);
  expect(events[1].timeMs - events[0].timeMs).toBe(elapsedMs);
});

test('a log cut inside a call says so', async () => {
  const { paths, summary } = await read('open("/a", 0) = 3\nopen("/b');
  expect([paths, summary.truncated]).toEqual([['/a'], true]);
});

describe('a directory', () => {
  test('is merged by time across midnight, gzipped or not, with bad lines placed', async () => {
    const directory = scratch();
    writeFileSync(join(directory, 't.9'), '23:59:58.0 open("/a", 0) = 3\n00:00:02.0 open("/c", 0) = 3\n');
    writeFileSync(join(directory, 't.5.gz'), gzipSync('00:00:01.0 open("/b", 0) = 3\nnoise\n'));
    writeFileSync(join(directory, 'README'), 'not a log');
    const trace = await readFile(directory);
    expect(story(trace)).toEqual(['9 open /a', '5 open /b', '9 open /c']);
    expect(trace.summary).toMatchObject({
      linesNotUnderstood: 1,
      firstNotUnderstood: { file: join(directory, 't.5.gz'), line: 2 },
      bytesRead: trace.summary.totalBytes,
    });
  });

  test('of 2,000 overlapping files is read with 64 descriptors', () => {
    const directory = scratch();
    for (let pid = 1; pid <= 2000; pid++) {
      const line = (second) => `${1_700_000_000 + second}.0 open("/${second}", O_RDONLY) = 3\n`;
      writeFileSync(join(directory, `t.${pid}`), line(2000 - pid) + line(4000 - pid));
    }
    const program = `
      const { openTrace } = await import(process.argv[1]);
      for await (const batch of await openTrace(process.argv[2])) for (const e of batch) console.log(e.path);`;
    const built = join(import.meta.dirname, '../../dist/trace/trace.js');
    const command = [process.execPath, '--input-type=module', '-e', program, built, directory];
    const { stdout, stderr } = spawnSync('prlimit', ['--nofile=64', ...command], { encoding: 'utf8' });
    expect(stderr).toBe('');
    expect(stdout).toBe(Array.from({ length: 4000 }, (_, second) => `/${second}\n`).join(''));
  });

  test('without logs is refused', async () => {
    await expect(readFile(scratch())).rejects.toThrow(/NAME\.PID/);
  });
});
