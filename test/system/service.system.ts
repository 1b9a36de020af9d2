// One life of the service on one release of Debian with real systemd, from installation to removal. The steps run in order.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { afterAll, beforeAll, beforeEach, describe, expect, inject, onTestFinished, test } from 'vitest';
import { DEV_UID, makeBase, makeDisks } from './disks.js';
import { Guest } from './guest.js';

const INSTALL = 'SUDO_USER=dev /home/dev/prefetchd/install.sh';
const CONFIG = '/etc/prefetchd/config.toml';
const AS_DEV = 'setpriv --reuid dev --regid dev --init-groups';
const STATE = '/var/lib/prefetchd';
const NODE = '/usr/local/lib/prefetchd/node';
const METRICS = '/var/lib/prometheus/node-exporter/prefetchd.prom';
const RECIPES = '/home/dev/prefetchd/packaging/recipes';
const DROP_IN = '/run/systemd/system/prefetchd.service.d/test.conf';
/** The tools with which this test looks at files must not teach the daemon to prefetch them. */
const IGNORE_TOOLS = 'exclude_programs = ["fincore", "dd", "chown"]';
const AWAKE = 'probe_allowance = "100%"';
const FILE_BYTES = 32 * 1024;
const [ERROR, WARNING, INFO] = [3, 4, 6];

let scratch;
let guest;
let installationFailed = false;

const run = (script) => guest.run(script);
const succeeds = async (script) => (await guest.attempt(script)).status === 0;
const property = (name) => run(`systemctl show --property ${name} --value prefetchd`);
const ask = async (endpoint) => JSON.parse(await run(`ask '${endpoint}'`));
const explain = (path) => ask(`explain?path=${path}`);
const knows = async (path) => (await explain(path)).known;
const afterwards = (script) => onTestFinished(() => run(script), 600_000);
const untilActive = () =>
  expect
    .poll(() => property('ActiveState,StatusText').then((text) => text.split('\n').sort()), {
      timeout: 600_000,
      interval: 3000,
    })
    .toEqual(['active', 'running']);

async function journal(match = '--unit prefetchd') {
  const lines = (await run(`journalctl --sync; journalctl --boot --output json ${match}`)).split('\n');
  return lines
    .filter(Boolean)
    .map((line) => JSON.parse(line))
    .map((entry) => ({ text: entry.MESSAGE, priority: Number(entry.PRIORITY) }));
}

const daemonJournal = () => journal('--identifier prefetchd');

/** Files for the reader, and one that nothing reads. Only dev may open them. */
const makeFiles = (directory, enter = '') =>
  run(`${enter} bash -ec 'install -d -m 700 ${directory}; cd ${directory}
    for name in {1..12} unrelated; do printf %${FILE_BYTES}s >$name; done; chown -R dev .; sync'`);

async function residentBytes(directory, enter = '') {
  const output = await run(`${enter} fincore -b -n -o RES ${directory}/12 ${directory}/unrelated`);
  const [last, unrelated] = output.split(/\s+/).map(Number);
  return { last, unrelated };
}

/** Resolves once the daemon has seen all that has happened, and has nothing left to read. */
async function settled() {
  await explain('/');
  const isIdle = ({ queued, inFlightBytes }) => queued + inFlightBytes === 0;
  await expect.poll(async () => (await ask('status')).devices.every(isIdle)).toBe(true);
}

/** Runs `check` while the `reader` command waits at its third file. */
async function whileWaiting(reader, check) {
  await run(`mkfifo /run/hold /run/done; { ${reader} <>/run/hold || true; echo >/run/done; } &>/dev/null &`);
  try {
    await check();
  } finally {
    await run('exec 4<>/run/hold; echo >&4; read </run/done; rm /run/hold /run/done');
  }
}

/** Trains on the reader, empties the cache, and finds its last file resident while it waits at the third. */
async function expectPrefetching(directory, { enter = '', user = AS_DEV } = {}) {
  const reader = `${enter} ${user} reader ${directory}`;
  const emptyCache = `${enter} bash -ec 'for file in ${directory}/*; do dd if=$file iflag=nocache count=0; done'`;
  await makeFiles(directory, enter);
  for (let turn = 0; turn < 2; turn++) {
    await run(`${emptyCache}; ${reader}`);
    await settled();
  }
  await run(emptyCache);
  expect(await residentBytes(directory, enter)).toEqual({ last: 0, unrelated: 0 });
  await whileWaiting(reader, () =>
    expect.poll(() => residentBytes(directory, enter)).toEqual({ last: FILE_BYTES, unrelated: 0 }),
  );
}

/** Runs `check` with the default allowance, once the probe has gone to sleep. */
async function whileSleeping(check) {
  await run(`sed -i /probe_allowance/d ${CONFIG}; kill -HUP ${await property('MainPID')}`);
  afterwards(`echo '${AWAKE}' >>${CONFIG}; kill -HUP $(systemctl show -P MainPID prefetchd)`);
  await run('ask --while-asleep 1');
  await check();
}

/** Names and data that a server must be asked for wake the probe, and a file that was opened before is learned. */
const expectWaking = (directory, { forNames = true } = {}) =>
  whileSleeping(async () => {
    const wakesFor = (...pieces) =>
      run(`ask --while-asleep ${pieces.map((piece) => `'${piece}'`).join(' ')}`);
    const file = `${directory}/unrelated`;
    await run(`dd if=${file} iflag=nocache count=0`);
    expect(await wakesFor(`open F, "${file}"`, 'sysread F, my $byte, 1')).toMatch(
      /cold start|wait for storage/,
    );
    expect(await knows(file)).toBe(true);
    if (forNames)
      expect(await wakesFor(`stat "${directory}/absent-$_" for 1..5; 1`)).toMatch(
        /cold start|wait for storage/,
      );
  });

async function expectNothingLeft() {
  expect(await property('LoadState')).toBe('not-found');
  expect(await succeeds("pgrep -f '[p]refetchd.cjs|[b]pftrac[e] '")).toBe(false);
  expect(await run("find /usr /etc/systemd /run/prefetch[d] -name '*prefetchd*' 2>/dev/null || true")).toBe(
    '',
  );
}

beforeAll(async () => {
  scratch = mkdtempSync(`${tmpdir()}/prefetchd-system-`);
  guest = new Guest({
    base: makeBase(inject('suite')),
    ...makeDisks(scratch),
    consoleLog: `${scratch}/console.log`,
  });
  await guest.booted();
  await run(`mount /dev/vdb /home; useradd --no-create-home --uid ${DEV_UID} dev
    install /home/dev/prefetchd/test/system/reader.sh /opt/reader; ln -s /opt/reader /usr/bin/reader
    install /home/dev/prefetchd/test/system/ask.pl /usr/bin/ask
    install -d -o dev $(dirname ${METRICS})`);
  console.log(await run('uname -r; systemctl --version | sed -n 1p; bpftrace --version'));
  // The unit's limits are meant for real processors.
  await run(`mkdir /etc/systemd/system/service.d
    printf '%s\\n' [Service] TimeoutStartSec=10min TimeoutStopSec=2min >/etc/systemd/system/service.d/slow.conf`);
});

beforeEach(({ onTestFailed, skip }) => {
  skip(installationFailed, 'needs the service');
  onTestFailed(async ({ task }) => {
    // The reporter keeps the reasons until the end, which is many minutes away.
    for (const { message, diff = '' } of task.result.errors) console.log(`${message}\n${diff}`);
    console.log(readFileSync(`${scratch}/console.log`, 'utf8').split('\n').slice(-10).join('\n'));
    console.log((await guest.attempt('journalctl -b -u prefetchd -n 40; ask status')).output);
  }, 600_000);
});

afterAll(async () => {
  await guest?.close();
  rmSync(scratch, { recursive: true, force: true });
});

describe('first boot', () => {
  test('install.sh returns with the service enabled and its probe attached', async () => {
    expect(await succeeds('command -v node')).toBe(false);
    // Or these steps would be learned as a boot, and the real ones would need two turns to outweigh them.
    // An emulated machine waits for everything, and would soon use up the probe's allowance.
    await run(`printf '%s\\n' 'boot_replay = false' '${AWAKE}' | install -D -m 644 /dev/stdin ${CONFIG}`);
    await run(INSTALL).catch((error) => ((installationFailed = true), Promise.reject(error)));
    expect(await ask('status')).toMatchObject({ state: 'running', scope: { uids: [], cgroup: null } });
    expect(await property('UnitFileState')).toBe('enabled');
    expect(await property('StatusText')).not.toBe('');
  });

  test('the unit is valid and its exposure is 4.0 or lower', async () => {
    expect(await run('systemd-analyze verify --man=no prefetchd.service')).toBe('');
    const [line, level] = /Overall exposure level.*: ([\d.]+)/.exec(
      await run('systemd-analyze security prefetchd'),
    );
    console.log(line);
    expect(Number(level)).toBeLessThanOrEqual(4);
  });

  test('only root and the group may use the socket, and only root may read the model', async () => {
    expect(await run('stat -c "%a %U:%G" /run/prefetchd/control.sock')).toBe('660 root:prefetchd');
    expect(await run('stat -c "%a %U" /var/lib/prefetchd')).toBe('700 root');
    expect(await succeeds(`${AS_DEV} prefetchd status`)).toBe(false);
    await run(`usermod -a -G prefetchd dev; ${AS_DEV} prefetchd status`);
  });

  test('a reload applies a good file and refuses a bad one, in the same process', async () => {
    const pid = await property('MainPID');
    await run(`echo '${IGNORE_TOOLS}' >>${CONFIG}
      echo 'metrics_file = "${METRICS}"' >>${CONFIG}
      echo 'exclude_paths = ["/etc/hostname", "/srv/nfs3/private", "/srv/nfs4/private"]' >>${CONFIG}
      systemctl reload prefetchd`);
    await expect.poll(async () => (await explain('/etc/hostname')).lastSkip?.reason).toMatch(/exclu/);

    await run(`cp ${CONFIG} /run/good.toml; echo 'dry_rum = true' >>${CONFIG}`);
    afterwards(`cp /run/good.toml ${CONFIG}`);
    expect(await succeeds('systemctl reload prefetchd')).toBe(false);
    await run(`kill -HUP ${pid}`);
    await expect
      .poll(() => journal(`_PID=${pid}`))
      .toContainEqual({ text: expect.stringMatching(/dry_rum.*dry_run/), priority: ERROR });
    await untilActive();
    expect(await property('MainPID')).toBe(pid);
  });

  test("writes metrics into a directory of node_exporter's user", () =>
    expect.poll(() => succeeds(`grep -q ^prefetchd_ ${METRICS}`)).toBe(true));

  test.each(['/home/dev/files', '/var/tmp/files'])(
    "prefetches another user's private files in %s",
    (directory) => expectPrefetching(directory),
  );

  test('prefetches from a disk mounted after its start, and lets go of it', async () => {
    await run('mount --mkdir /dev/vdc /srv/slow');
    await expectPrefetching('/srv/slow/files');
    await run('umount /srv/slow');
    // This directory lasts as long as any namespace has the file system mounted.
    await expect.poll(() => succeeds('test -e /sys/fs/ext4/vdc')).toBe(false);
  });

  test('does not take a virtual SCSI disk at its word that it rotates', async () => {
    const module = '/usr/local/lib/prefetchd/dist/linux/prefetch/device/block-device.js';
    const script = `import('${module}').then(({ spins }) => console.log(spins('/sys/block/sda')))`;
    expect(await run(`cat /sys/block/sda/queue/rotational; ${NODE} -e "${script}"`)).toBe('1\nfalse');
  });

  test('sleeps, and wakes in time to prefetch for a known command', () =>
    whileSleeping(async () => {
      await run('for file in /var/tmp/files/*; do dd if=$file iflag=nocache count=0; done');
      await whileWaiting(`${AS_DEV} reader /var/tmp/files`, () =>
        expect.poll(() => residentBytes('/var/tmp/files')).toEqual({ last: FILE_BYTES, unrelated: 0 }),
      );
      expect((await ask('status')).probe.wakes).toBeGreaterThan(1);
    }));

  test('prefetches from a mount that only a container has', async () => {
    const pid = await run(`unshare --mount sh -c 'mount /dev/vdc /mnt && exec sleep infinity' &>/dev/null &
      until [ -e /proc/$!/root/mnt/files ]; do sleep 1; done; echo $!`);
    await expectPrefetching('/mnt/contained', { enter: `nsenter --mount --target ${pid}` }).finally(() =>
      run(`kill ${pid}`),
    );
    await expect.poll(() => succeeds('test -e /sys/fs/ext4/vdc')).toBe(false);
  });

  test("learns the loader of a container's program, after its binary", async () => {
    await makeFiles('/srv/image/files');
    await run(`mkdir /srv/empty; cp /bin/bash /srv/image/contained; cp /opt/reader /srv/image
      cp --parents $(ldd /bin/bash | grep -o '/[^ ]*') /srv/image`);
    const start = `unshare --mount sh -c 'mount -t overlay -o lowerdir=/srv/image:/srv/empty overlay /mnt &&
      exec chroot /mnt /contained /reader /files'`;
    await whileWaiting(start, async () => {
      await expect.poll(() => succeeds('pgrep -x contained')).toBe(true);
      await settled();
    });
    const [binary, loader] = (await run('prefetchd model export - --list --program /contained')).split('\n');
    expect([binary, loader]).toEqual(['/contained', expect.stringMatching(/\/ld-[^/]+$/)]);
  });

  test("prefetches from root's own FUSE mount, which refuses another group", async () => {
    await run('mkdir /srv/served /srv/fuse; bindfs --no-allow-other -o kernel_cache /srv/served /srv/fuse');
    expect(await succeeds('setpriv --regid prefetchd --clear-groups ls /srv/fuse')).toBe(false);
    await expectPrefetching('/srv/fuse/files', { user: '' });
    const forNames = await succeeds('test -e /sys/kernel/tracing/events/fuse/fuse_request_send');
    await expectWaking('/srv/fuse/files', { forNames });
    await run('umount --lazy /srv/fuse');
  });

  test('status counts the prefetches as used', async () => {
    const { state, prefetch } = await ask('status');
    console.log(await run('prefetchd status'));
    expect(state).toBe('running');
    expect(prefetch.used).toBeGreaterThanOrEqual(4 * 9);
    expect(prefetch.files).toBe(prefetch.used + prefetch.late + prefetch.wasted + prefetch.pending);
  });

  test('the journal is short plain text, with no warning but the one provoked', async () => {
    const entries = await daemonJournal();
    console.log(entries.map(({ priority, text }) => `<${priority}> ${text}`).join('\n'));
    expect(entries).toContainEqual({ text: expect.stringMatching(/^Prefetched \d+ files/), priority: INFO });
    expect(entries.filter(({ text }) => /^[{<]/.test(text))).toEqual([]);
    expect(
      entries.filter(({ text, priority }) => priority <= WARNING && !/dry_rum|not reloaded/.test(text)),
    ).toEqual([]);
    expect(entries.length).toBeLessThan(60);
  });

  test('the watchdog is fed', async () => {
    const before = await property('WatchdogTimestampMonotonic');
    await expect.poll(() => property('WatchdogTimestampMonotonic')).not.toBe(before);
    expect(await property('NRestarts')).toBe('0');
  });

  test.each([4, 3])('prefetches from a subdirectory of an export, over NFS %i', async (version) => {
    await run(`mkdir -p /srv/export/{3,4} /srv/nfs${version}
      echo '/srv/export localhost(rw,no_root_squash,no_subtree_check)' >/etc/exports
      printf '%s\\n' [nfsd] grace-time=10 lease-time=10 >/etc/nfs.conf; systemctl start nfs-server
      mount -t nfs -o vers=${version},nolock localhost:/srv/export/${version} /srv/nfs${version}`);
    await expectPrefetching(`/srv/nfs${version}/files`);
    await makeFiles(`/srv/nfs${version}/private`);
    await run(`${AS_DEV} reader /srv/nfs${version}/private`);
    await settled();
    expect(await knows(`/srv/nfs${version}/files/12`)).toBe(true);
    for (const name of [`/srv/nfs${version}/private/12`, `/srv/nfs${version}/${version}/private/12`])
      expect(await knows(name), name).toBe(false);
    await expectWaking(`/srv/nfs${version}/files`);
  });

  test('says so when NFS refuses root', async () => {
    await run(`umount /srv/nfs3 /srv/nfs4; sed -i s/no_root_squash/root_squash/ /etc/exports; exportfs -r
      mount -t nfs -o vers=4 localhost:/srv/export/4 /srv/nfs4`);
    afterwards('umount --lazy /srv/nfs4; systemctl stop nfs-server');
    expect(await succeeds('ls /srv/nfs4/files')).toBe(false);
    await whileWaiting(`${AS_DEV} reader /srv/nfs4/files`, () =>
      expect.poll(() => run('ask status')).toContain('root_squash'),
    );
    expect(await run('prefetchd status')).toContain('root_squash');
  });

  test('doctor checks what the service would meet, and tells of root_squash', async () => {
    await run(`printf '%s\\n' [Service] ReadWritePaths= | install -D -m 644 /dev/stdin ${DROP_IN}
      systemctl daemon-reload`);
    afterwards(`rm ${DROP_IN}; systemctl daemon-reload`);
    const { checks } = JSON.parse((await guest.attempt('prefetchd doctor --json')).output);
    // The service is running, and watches doctor's processes too.
    // One line: in the sandbox the probe attaches, a file is prefetched and bpftrace is tied to the daemon.
    const onlyFault = /^In the sandbox.*\nsandbox: Cannot write to \S+node-exporter \(EROFS\).*$/;
    expect(checks.filter(({ status }) => status !== 'ok')).toEqual([
      { name: 'service', status: 'failed', detail: expect.stringMatching(onlyFault) },
      { name: 'NFS', status: 'note', detail: expect.stringContaining('root_squash') },
    ]);
  });

  test('the recipe for a machine image learns from a cached run', async () => {
    await makeFiles('/opt/app/data');
    // The application's own unit starts it so that it reads nothing.
    console.log(
      await run(`install /home/dev/prefetchd/test/recipes/app.sh /opt/app/run; mkfifo /opt/app/hold
        ${RECIPES}/machine-image.sh
        install -m 644 ${RECIPES}/app.service /etc/systemd/system/
        printf '%s\\n' [Service] Environment=HOLD=/opt/app/hold |
          install -D -m 644 /dev/stdin /etc/systemd/system/app.service.d/hold.conf`),
    );
  });

  test('comes back after a kill with its model, and needs no home directory', async () => {
    await run(`prefetchd checkpoint; umount /home; kill -KILL ${await property('MainPID')}`);
    await expect.poll(() => property('NRestarts')).toBe('1');
    await untilActive();
    expect(await run('pgrep -c -x bpftrace')).toBe('1');
    expect(await knows('/var/tmp/files/12')).toBe(true);
  });
});

describe('second boot', () => {
  test('a shutdown writes a checkpoint, and the service starts by itself', async () => {
    await makeFiles('/opt/late');
    await makeFiles('/opt/boot');
    await run(`sed -i /boot_replay/d ${CONFIG}; reader /opt/late
      echo '/dev/vdc /srv/slow ext4 noauto,x-systemd.automount' >>/etc/fstab
      printf '%s\\n' [Unit] After=prefetchd.service [Service] Type=oneshot RemainAfterExit=yes \\
        'ExecStart=sh -c "until systemctl show -P StatusText prefetchd | grep -qx running; do sleep 3; done"' \\
        'ExecStart=/opt/reader /opt/boot' [Install] WantedBy=prefetchd.service >/etc/systemd/system/early.service
      systemctl enable early.service`);
    await expect.poll(() => knows('/opt/late/12')).toBe(true);
    await guest.reboot();
    await untilActive();
    // The later steps start Node, which would fill the boot's pack before these files have their turn.
    await run('systemctl start early.service');
    expect(await knows('/opt/late/12')).toBe(true);
  });

  test('it starts early, no target waits for it, and it mounts nothing', async () => {
    const time = async (unit, name) =>
      Number(await run(`systemctl show -P ${name}TimestampMonotonic ${unit}`));
    expect(await time('prefetchd', 'ExecMainStart')).toBeLessThan(
      await time('sysinit.target', 'ActiveEnter'),
    );
    expect((await property('Before')).split(' ').sort()).toEqual(['early.service', 'shutdown.target']);
    expect(await run('systemctl show -P ActiveState srv-slow.automount')).toBe('active');
    expect(await run('systemctl show -P ActiveState srv-slow.mount')).toBe('inactive');
  });

  test('the boot does not wait for the probe', async () => {
    const texts = (await journal()).map(({ text }) => text);
    const started = texts.findIndex((text) => text.startsWith('Started prefetchd'));
    expect(started).toBeGreaterThanOrEqual(0);
    expect(started).toBeLessThan(texts.indexOf('Running.'));
  });

  test("the recipe for a unit prefetches the application's first start, and keeps its process and status", async () => {
    await run('prefetchd pause; for file in /opt/app/data/*; do dd if=$file iflag=nocache count=0; done');
    expect(await residentBytes('/opt/app/data')).toEqual({ last: 0, unrelated: 0 });
    await run('systemctl start app');
    await expect.poll(() => residentBytes('/opt/app/data')).toEqual({ last: FILE_BYTES, unrelated: 0 });
    await expect
      .poll(async () => (await journal('--unit app')).map(({ text }) => text))
      .toContain(await run('systemctl show -P MainPID app'));
    await run('echo >/opt/app/hold; prefetchd resume');
    await expect.poll(() => run('systemctl show -P ExecMainStatus app')).toBe('7');
  });

  test('prefetches from a /home that is mounted after its start', async () => {
    await run('mount /dev/vdb /home');
    await expectPrefetching('/home/dev/more');
  });
});

describe('third boot', () => {
  test('replays the last boot before Node is up, and again before the probe is attached', async () => {
    // From now on nothing opens the application's files, so only the replay can bring them in.
    await run('systemctl is-active early.service; systemctl disable early.service');
    await run(`printf '%s\\n' '#!/bin/sh' 'until [ -e /run/go ]; do sleep 1; done; exec "$0.held" "$@"' >/run/node
      mv ${NODE} ${NODE}.held; install /run/node ${NODE}`);
    await guest.reboot();
    afterwards('touch /run/go');
    await expect.poll(() => residentBytes('/opt/boot')).toEqual({ last: FILE_BYTES, unrelated: 0 });
    expect(await succeeds('pgrep -x node.held')).toBe(false);
    await run('dd if=/opt/boot/12 iflag=nocache count=0; touch /run/go');
    await untilActive();
    const texts = (await journal()).map(({ text }) => text);
    console.log(texts.join('\n'));
    const replay = texts.findIndex((text) => /boot replay/i.test(text));
    expect(replay).toBeGreaterThanOrEqual(0);
    expect(replay).toBeLessThan(texts.indexOf('Running.'));
    expect(await residentBytes('/opt/boot')).toEqual({ last: FILE_BYTES, unrelated: 0 });
  });

  test('its packs follow the Node that runs, and what is forgotten', async () => {
    await expect.poll(() => succeeds(`grep -q node.held ${STATE}/start.pack`)).toBe(true);
    await run(`grep -q libLLVM ${STATE}/start.pack; grep -q /opt/boot/ ${STATE}/boot.pack`);
    await run('prefetchd model forget /opt/boot');
    expect(await run(`grep -r -l /opt/boot/ ${STATE} || true`)).toBe('');
  });

  test('an upgrade runs the new version with the old model and configuration', async () => {
    const configuration = await run(`cat ${CONFIG}`);
    // The stamp spares the emulated machine a build.
    await run(`mount /dev/vdb /home; cd /home/dev/prefetchd
      sed -i 's/"version": ".*"/"version": "99.0.0"/' package.json; touch dist/.built; ${INSTALL}`);
    expect(await ask('status')).toMatchObject({ state: 'running', version: '99.0.0' });
    expect(await knows('/opt/late/12')).toBe(true);
    expect(await run(`cat ${CONFIG}`)).toBe(configuration);
  });

  test('an installation under another prefix is refused', async () => {
    const { status, output } = await guest.attempt(`${INSTALL} --prefix /opt/other`);
    expect([status, output]).toEqual([1, expect.stringContaining('another installation')]);
  });

  test('--uninstall keeps the model and configuration, and --purge does not', async () => {
    await run(`${INSTALL} --uninstall`);
    await expectNothingLeft();
    await run(`test -s ${CONFIG}; test -n "$(ls /var/lib/prefetchd)"; ${INSTALL} --purge`);
    expect(await succeeds('test -e /etc/prefetchd || test -e /var/lib/prefetchd')).toBe(false);
    expect(await succeeds('getent group prefetchd')).toBe(false);
  });

  test('the Debian package upgrades that of the previous release, keeps its model, and purges cleanly', async () => {
    // With bpftrace 0.25 or later, that release starts only if it may write to /tmp.
    await run(`printf '%s\\n' [Service] ReadWritePaths=/tmp | install -D -m 644 /dev/stdin ${DROP_IN}
      dpkg --install /home/dev/previous.deb; reader /opt/late`);
    await expect.poll(() => knows('/opt/late/12')).toBe(true);
    await run(`rm ${DROP_IN}; echo '${IGNORE_TOOLS}' >>${CONFIG}
      dpkg --force-confold --install /home/dev/prefetchd_*.deb`);
    expect(await ask('status')).toMatchObject({ state: 'running' });
    expect(await property('UnitFileState')).toBe('enabled');
    expect(await knows('/opt/late/12')).toBe(true);
    await expectPrefetching('/opt/packaged');
    await run(`grep -q libLLVM /usr/lib/prefetchd/start.pack; rm /opt/app/start; ${RECIPES}/machine-image.sh
      /opt/app/start -- /opt/app/run`);
    await run('dpkg --purge prefetchd');
    await expectNothingLeft();
    expect(await succeeds('test -e /etc/prefetchd || test -e /var/lib/prefetchd')).toBe(false);
  });
});
