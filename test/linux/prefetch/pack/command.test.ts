// The command of a pack must not be able to tell that it was started through one.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { scratchDirectory } from '../../../support/cli.js';
import { until } from '../../../support/daemon.js';
import { fuseForTest } from '../../../support/fuse.js';
import { describeKernel } from '../../../support/kernel.js';
import { evictFile } from '../../../support/mounts.js';
import { wasRead } from '../../../support/pages.js';
import { coldPack, compileConfine, file, helpersOf, hold, packOf, quietly, run } from './packs.js';

const anyPack = () => packOf([file('/etc/passwd'), file(process.execPath)]);
const STATE = [
  'grep',
  '-E',
  '^(Sig[PBIC]|ShdPnd|Umask|NoNewPrivs|Max)',
  '/proc/self/status',
  '/proc/self/limits',
];
const perl = (code) => ['perl', '-MPOSIX', '-e', `${code}; exec @ARGV`, '--'];
const ODD_SIGNALS = perl(`$SIG{$_} = 'IGNORE' for qw(SYS CHLD HUP);
  sigprocmask(SIG_BLOCK, POSIX::SigSet->new(SIGUSR1, SIGCHLD, 31)); kill 'USR1', $$`);

function expectAsIfDirect(before, pack, command) {
  const direct = run([...before, ...command]);
  expect(direct).toMatchObject({ status: 0, stderr: '' });
  expect(run([...before, pack, '--', ...command]), before.join(' ')).toEqual(direct);
}

test('the command keeps the pid, input, output and status', async () => {
  const child = spawn(anyPack(), ['--', 'sh', '-c', 'read -r line; echo $$ $line; exit 7']);
  child.stdin.end('in\n');
  const [output, closed] = await Promise.all([once(child.stdout, 'data'), once(child, 'close')]);
  expect([String(output), closed[0]]).toEqual([`${child.pid} in\n`, 7]);
  expect(run([anyPack(), '--', 'sh', '-c', 'kill -TERM $$']).status).toBe('SIGTERM');
});

test('arguments, environment, directory and descriptors pass untouched', () => {
  const pack = anyPack();
  const odd = perl('$ENV{V} = "\\xff\\n"; push @ARGV, "\\xfe", "", "--root", "--", "--help"; chdir "/usr"');
  const show = 'cat /proc/$$/cmdline /proc/$$/oom_score_adj; env | sort; pwd; ls /proc/$$/fd';
  expectAsIfDirect(['sh', '-c', 'exec "$@" 7>&1', '-', ...odd], pack, ['sh', '-c', show]);
  expectAsIfDirect(['sh', '-c', 'exec "$@" <&- 2>&-', '-'], pack, ['ls', '/proc/self/fd']);
  expect(run([pack, '--', 'env'], { env: {} })).toEqual(quietly());
});

test('signals are ignored, blocked and pending as before, and limits stay', () => {
  const pack = anyPack();
  const noSigchld = perl('sigprocmask(SIG_BLOCK, POSIX::SigSet->new(SIGCHLD))');
  for (const before of [[], ODD_SIGNALS, noSigchld]) expectAsIfDirect(before, pack, STATE);
});

test('a command is found, and fails, as in a shell', () => {
  const [pack, cwd] = [anyPack(), scratchDirectory()];
  mkdirSync(`${cwd}/first`);
  writeFileSync(`${cwd}/first/script`, '');
  writeFileSync(`${cwd}/script`, 'echo "$1"\n', { mode: 0o755 });
  const start = (PATH, ...command) => run([pack, '--', ...command], { cwd, env: { PATH } });
  expect(start('/none:first:', 'script', 'a b')).toEqual(quietly('a b\n'));
  expect(start('first', 'script')).toMatchObject({
    status: 126,
    stderr: expect.stringMatching(/"script": permission denied/),
  });
  expect(start('first', 'no\x1bne')).toMatchObject({
    status: 127,
    stderr: expect.stringMatching(/"no\?ne": command not found/),
  });
  expect(['', './none', './first'].map((name) => start('.', name).status)).toEqual([127, 127, 126]);
});

test('a mistake in its own arguments shows the usage', () => {
  const pack = anyPack();
  for (const args of [['true'], ['--root'], ['--root', '--', 'true']])
    expect(run([pack, ...args])).toMatchObject({ status: 2, stderr: expect.stringMatching(/^Usage: /) });
  expect(run([pack, '--help'])).toMatchObject({ status: 0, stdout: expect.stringContaining('--root') });
});

test('no seccomp filter keeps the command from running', () => {
  const [confine, pack] = [compileConfine(), anyPack()];
  for (const call of ['clone', 'wait4', 'nanosleep', 'prctl', 'getpid', 'rt_sigaction', 'fadvise64'])
    for (const action of ['errno', 'trap', 'kill'])
      expect(run([confine, action, call, pack, '--', '/bin/echo', 'ran']), `${action} ${call}`).toEqual(
        quietly('ran\n'),
      );
});

test('nor does a trusted one that spares the process', () => {
  const [confine, pack, cwd] = [compileConfine(), anyPack(), scratchDirectory()];
  const start = [pack, '--trust-seccomp', '--'];
  const inHelper = 'futex statx fadvise64 getrusage sysinfo close_range madvise pidfd_open'.split(' ');
  for (const call of ['clone', 'prctl', 'nanosleep', ...inHelper])
    for (const action of ['errno', 'trap', ...(inHelper.includes(call) ? ['kill'] : [])]) {
      const before = ['prlimit', '--core=1000000', confine, action, call];
      expect(run([...before, ...start, '/bin/sh', '-c', 'echo ran'], { cwd }), `${action} ${call}`).toEqual(
        quietly('ran\n'),
      );
    }
  const trapped = [...ODD_SIGNALS, confine, 'trap', 'clone'];
  expect(run([...trapped, ...start, ...STATE])).toEqual(run([...trapped, ...STATE]));
  expect(readdirSync(cwd)).toEqual([]);
});

describeKernel('a pack with cold files', () => {
  const CHILDREN = ['sh', '-c', 'exec cat /proc/thread-self/children'];

  const AS_INIT = ['unshare', '--pid', '--fork', '--mount-proc'];
  const python = (code) => [
    'python3',
    '-c',
    `import ctypes, os, sys; prctl = ctypes.CDLL(None).prctl; ${code}`,
  ];

  test('as PID 1 it reads them, and leaves the command no child and its signals as they were', async () => {
    const { paths, pack } = coldPack();
    expect(run([...AS_INIT, pack, '--', ...CHILDREN])).toEqual(quietly());
    await until(() => paths.every(wasRead));
    expectAsIfDirect([...AS_INIT, ...perl("$SIG{INT} = 'IGNORE'")], pack, STATE);
  });

  test.each([
    ['SIGTERM', 143],
    ['SIGINT', 130],
  ])('as PID 1 it ends on a %s that comes before the command', async (signal, status) => {
    const fuse = await fuseForTest({ files: { a: 9000 } });
    fuse.stall();
    const [program, ...args] = [...AS_INIT, packOf([file(`${fuse.path}/a`, 9000)]), '--', 'true'];
    const outer = spawn(program, args);
    const closed = once(outer, 'close');
    await fuse.holdsRequest();
    process.kill(parseInt(readFileSync(`/proc/${outer.pid}/task/${outer.pid}/children`, 'utf8')), signal);
    fuse.recover();
    expect((await closed)[0]).toBe(status);
  });

  test('on dead storage too PID 1 leaves the command no child, and passes on its signals and status', async () => {
    const fuse = await fuseForTest({ files: { a: 9000 } });
    fuse.stall();
    const command = `$| = 1; $SIG{TERM} = sub { exit 42 }; open F, '/proc/thread-self/children';
      print join '', 'children: [', <F>, ']'; sleep 60`;
    const [program, ...args] = [...AS_INIT, packOf([file(`${fuse.path}/a`, 9000)]), '--'];
    const outer = spawn(program, [...args, 'perl', '-e', command]);
    const closed = once(outer, 'close');
    expect(String(await once(outer.stdout, 'data'))).toBe('children: []');
    process.kill(parseInt(readFileSync(`/proc/${outer.pid}/task/${outer.pid}/children`, 'utf8')), 'SIGTERM');
    fuse.recover();
    expect((await closed)[0]).toBe(42);
  });

  test('a subreaper stays one, has no child, and runs while the files are read', async () => {
    const fuse = await fuseForTest({ files: { a: 9000 } });
    const pack = packOf([file(`${fuse.path}/a`, 9000)]);
    const start = [...python('prctl(36, 1); os.execv(sys.argv[1], sys.argv[1:])'), pack, '--'];
    const office = python('flag = ctypes.c_int(); prctl(37, ctypes.byref(flag)); print(flag.value)');
    expect(run([...start, ...office])).toEqual(quietly('1\n'));
    expect(run([...start, ...CHILDREN])).toEqual(quietly());
    await until(() => helpersOf(pack).length === 0);
    evictFile(`${fuse.path}/a`);
    fuse.stall();
    await hold(start);
    await fuse.holdsRequest();
    expect(helpersOf(pack)).toHaveLength(1);
    fuse.recover();
  });

  test("it reads under a container engine's filter, but takes no other for one", async () => {
    const [{ paths, pack }, confine] = [coldPack(), compileConfine()];
    const after = (script) => [...AS_INIT, 'sh', '-c', `${script} && exec "$@"`, '-'];
    const contained = [...after('mount --bind -o ro /proc/irq /proc/irq'), confine, 'errno', 'openat2'];
    for (const before of [AS_INIT, contained, after('mount -t tmpfs none /proc')])
      expect(run([...before, confine, 'kill', 'clone', pack, '--', 'true'])).toEqual(quietly());
    expect(paths.some(wasRead)).toBe(false);
    expect(run([...contained, pack, '--', 'true'])).toEqual(quietly());
    await until(() => paths.every(wasRead));
  });

  test('it reads under a filter with which its parent has forked', async () => {
    const [{ paths, pack }, confine] = [coldPack(), compileConfine()];
    await hold([confine, 'kill', 'mincore', 'sh', '-c', '"$@"; exit', '-', pack, '--']);
    await until(() => paths.every(wasRead));
  });

  test('elsewhere too the command has no child, and its first child may be a PID 1', async () => {
    const { pack } = coldPack();
    expect(run([pack, '--', ...CHILDREN])).toEqual(quietly());
    expect(run(['unshare', '--pid', pack, '--', 'sh', '-c', 'sh -c "echo \\$\\$"; exit'])).toEqual(
      quietly('1\n'),
    );
    await until(() => helpersOf(pack).length === 0);
  });

  test('storage that hangs keeps neither the command nor its pipes, and the reads end with it', async () => {
    const fuse = await fuseForTest({ files: { a: 9000, b: 9000 } });
    const pack = packOf(['a', 'b'].map((name) => file(`${fuse.path}/${name}`, 9000)));
    fuse.stall();
    const finish = await hold([pack, '--']);
    await fuse.holdsRequest();
    expect(await finish()).toBe(0);
    await until(() => helpersOf(pack).length === 0);
    fuse.recover();
  });
});
