import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { cli, runToEnd, scratchDirectory } from '../../support/cli.js';
import { BIN } from '../../support/daemon.js';
import { describeKernel } from '../../support/kernel.js';
import { diskForTest } from '../../support/mounts.js';

/** A configuration and a socket of the test's own, so that an installed service plays no part. */
function ownFiles(settings = '') {
  const directory = scratchDirectory();
  writeFileSync(`${directory}/config.toml`, settings);
  return ['--config', `${directory}/config.toml`, '--socket', `${directory}/socket`];
}

function parse({ code, stdout }) {
  const { ok, checks } = JSON.parse(stdout);
  return {
    code,
    ok,
    ...Object.fromEntries(checks.map(({ name, status, detail }) => [name, `${status}: ${detail}`])),
  };
}

function withBpftrace(script) {
  const directory = scratchDirectory();
  writeFileSync(`${directory}/bpftrace`, `#!/bin/sh\n${script}`, { mode: 0o755 });
  return { env: { ...process.env, PATH: `${directory}:${process.env.PATH}` } };
}

/** Runs doctor as the arguments of a script, in a mount namespace of its own. */
async function doctorThrough(script, { flags = [], ...options } = {}) {
  const command = [process.execPath, BIN, 'doctor', '--json', ...ownFiles()];
  return parse(
    await runToEnd('unshare', ['--mount', ...flags, 'sh', '-ec', script, 'sh', ...command], options),
  );
}

const saying = (pattern) => expect.stringMatching(pattern);

describeKernel('prefetchd doctor', () => {
  test('passes on a machine that has everything, and leaves nothing behind', async () => {
    const scratch = `${diskForTest({ megabytes: 32 }).path}/tmp`;
    mkdirSync(scratch);
    const { code, stdout } = await cli(['doctor', ...ownFiles()], {
      env: { ...process.env, TMPDIR: scratch },
    });
    expect(stdout).toMatch(/^ok +machine +\S.* Node v\d+.*\n +\d+ CPUs?; .* of memory available/m);
    expect(stdout).toMatch(/^ok +probe +attached in .* saw \d+ events/m);
    expect(stdout).toMatch(/^ok +prefetch +read 128 KiB from \S*loop/m);
    expect(stdout).toMatch(/^ok +containers +read 128 KiB .* before a test container asked/m);
    expect(stdout).toMatch(/^note +daemon/m);
    expect(code).toBe(0);
    expect(readdirSync(scratch)).toEqual([]);
  });

  test('reports every fault at once, each with its fix', async () => {
    const result = await cli(
      ['doctor', '--json', ...ownFiles('predictr = "pcm"')],
      withBpftrace('echo bpftrace v0.14.0'),
    );
    expect(parse(result)).toMatchObject({
      code: 1,
      ok: false,
      bpftrace: saying(/^failed: .*v0.14.0 is too old. Install 0.17/),
      configuration: saying(/^failed: .*config.toml.*predictr/s),
      probe: 'skipped: needs bpftrace',
    });
  });

  test("passes on bpftrace's own error, and checks the scope", async () => {
    const refusing = withBpftrace(
      '[ "$1" = --version ] && exec echo v0.20.2; echo "ERROR: no maps" >&2; exit 9',
    );
    expect(
      parse(await cli(['doctor', '--json', '--cgroup', '/no/such', ...ownFiles()], refusing)),
    ).toMatchObject({
      configuration: saying(/^failed: \/no\/such is not a cgroup/),
      probe: saying(/^failed: .*status 9: ERROR: no maps/),
    });
  });

  test('passes on last words that are not worded as an error, and have no end of line', async () => {
    const dying = withBpftrace(
      '[ "$1" = --version ] && exec echo v0.27.0; printf "Attached 9 probes\\nno room in /x" >&2; exit 2',
    );
    const { probe } = parse(await cli(['doctor', '--json', ...ownFiles()], dying));
    expect(probe).toMatch(/^failed: .*status 2: no room in \/x\./);
  });

  test('gives bpftrace a directory that it can write to, though /tmp is read-only', async () => {
    const writing = withBpftrace(`rm "$(mktemp)" || exit 2
      PATH=\${PATH#*:} exec bpftrace "$@"`);
    const script = 'mount --bind /tmp /tmp; mount -o remount,bind,ro /tmp; exec "$@"';
    const { probe } = await doctorThrough(script, writing);
    expect(probe).toMatch(/^ok: attached/);
  });

  test('names an old kernel, a missing bpftrace, missing BTF and lockdown', async () => {
    const script = `mount -t tmpfs none /sys/kernel; mkdir /sys/kernel/security
      echo 37 >/sys/kernel/last; mount --bind /sys/kernel/last /proc/sys/kernel/cap_last_cap
      echo 'none integrity [confidentiality]' >/sys/kernel/security/lockdown; PATH=/none exec "$@"`;
    expect(await doctorThrough(script)).toMatchObject({
      code: 1,
      kernel: saying(/^failed: .*too old. Boot 5.8/),
      bpftrace: saying(/^failed: .*apt install bpftrace/),
      BTF: saying(/^failed: .*CONFIG_DEBUG_INFO_BTF/),
      lockdown: saying(/^failed: .*lockdown=integrity/),
      tracefs: saying(/^failed: .*mount -t tracefs/),
    });
  });
});

describeKernel('what prefetchd doctor says of containers', () => {
  const NESTED = { flags: ['--pid', '--fork', '--mount-proc'] };

  test('in a nested PID namespace, that one is helped', async () => {
    expect(await doctorThrough('exec "$@"', NESTED)).toMatchObject({
      code: 0,
      containers: saying(/^ok: read 128 KiB .* test container .*\n.* nested PID namespace/),
    });
  });

  test('where it may make none, only that', async () => {
    expect(await doctorThrough('exec setpriv --bounding-set -sys_chroot "$@"')).toMatchObject({
      code: 0,
      containers: saying(/^ok: a test container cannot be made here \(chroot: /),
    });
  });

  test('in a pod without hostPID, that it reaches none', async () => {
    const noRuntimes = 'for name in runc crun; do mount --bind /dev/null $(command -v $name) || :; done';
    expect(await doctorThrough(`${noRuntimes}; KUBERNETES_SERVICE_HOST=api exec "$@"`, NESTED)).toMatchObject(
      {
        code: 1,
        containers: saying(/^failed: .*hostPID: true/),
      },
    );
  });

  test('without CAP_SYS_PTRACE, that it needs that', async () => {
    const script =
      'mount -t proc -o hidepid=2,gid=1 proc /proc; exec setpriv --bounding-set -sys_ptrace "$@"';
    expect(await doctorThrough(script)).toMatchObject({
      code: 1,
      containers: saying(/^failed: Without CAP_SYS_PTRACE,/),
    });
  });

  test("with another namespace's /proc, how to mount its own", async () => {
    expect(await doctorThrough('exec "$@"', { flags: ['--pid', '--fork'] })).toMatchObject({
      code: 1,
      proc: saying(/^failed: .*mount -t proc/),
      containers: 'skipped: needs proc',
    });
  });

  test('that it fails, if the test container gets nothing for a reason that no other check knows', async () => {
    const wrongIds = withBpftrace(`PATH=\${PATH#*:}; [ "$1" = --version ] && exec bpftrace "$1"
      sed 's/->nr :/->nr + 1000 :/g; s/(uint64)2] ==/(uint64)2] + 1000 ==/' | bpftrace -`);
    expect(await doctorThrough('exec "$@"', { ...NESTED, ...wrongIds })).toMatchObject({
      code: 1,
      prefetch: saying(/^ok/),
      containers: saying(/^failed: .*test container/),
    });
  });
});

test('prefetchd doctor tells a user without root to use sudo', async () => {
  // The capability lets nobody read a checkout in root's home.
  const capability = ['--inh-caps', '+dac_read_search', '--ambient-caps', '+dac_read_search'];
  const asNobody = process.getuid() === 0 ? ['setpriv', '--reuid', '65534', ...capability] : [];
  const [file, ...args] = [...asNobody, process.execPath, BIN, 'doctor', '--json', ...ownFiles()];
  expect(parse(await runToEnd(file, args))).toMatchObject({
    code: 1,
    root: saying(/^failed: .*sudo/),
    probe: 'skipped: needs root',
  });
});
