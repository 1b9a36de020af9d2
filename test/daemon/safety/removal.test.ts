import { existsSync, mkdirSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { exportModel } from '../../../src/store/operations.js';
import { readModel } from '../../../src/store/read-model.js';
import { StateDirectory } from '../../../src/store/state-directory.js';
import { TestDaemon, until } from '../../support/daemon.js';
import { describeKernel } from '../../support/kernel.js';
import { modelOf, pathsOf } from '../../support/models.js';

const KNOWN = ['/app', '/lib'];
const modeOf = (path) => statSync(path).mode & 0o777;

/** As a service, it keeps packs. Its model never changes, and its socket has a directory of its own. */
function service(config = '') {
  const daemon = new TestDaemon({ config });
  onTestFinished(() => daemon.remove());
  daemon.socket = `${daemon.home}/run/control.sock`;
  daemon.prefix = ['env', `STATE_DIRECTORY=${daemon.stateDir}`];
  mkdirSync(daemon.stateDir);
  writeFileSync(`${daemon.stateDir}/epcm.model`, exportModel(modelOf(KNOWN)));
  return daemon;
}

async function start(daemon) {
  await daemon.start();
  await until(() => existsSync(`${daemon.stateDir}/start.pack`));
  return daemon;
}

function removeDirectories({ stateDir, socket }) {
  for (const path of [stateDir, dirname(socket)]) rmSync(path, { recursive: true });
}

describeKernel('the daemon, when what it made is removed', () => {
  test('makes its state directory, checkpoint, packs and socket again', async () => {
    const daemon = await start(service('checkpoint_interval = "1s"'));
    const { stateDir, socket } = daemon;
    removeDirectories(daemon);
    await until(() => existsSync(`${stateDir}/start.pack`) && existsSync(socket), 'both', 15_000);
    expect([stateDir, dirname(socket), socket].map(modeOf)).toEqual([0o700, 0o755, 0o660]);
    expect(pathsOf(await readModel(`${stateDir}/epcm.model`))).toEqual(KNOWN);
    expect(() => new StateDirectory(stateDir, console)).toThrow(/Another prefetchd/);
    expect((await daemon.status()).checkpoint.error).toBeNull();

    rmSync(`${stateDir}/epcm.model`);
    expect(await daemon.stop()).toBe(0);
    expect(pathsOf(await readModel(`${stateDir}/epcm.model`))).toEqual(KNOWN);
    expect(readdirSync(dirname(socket))).toEqual([]);
  });

  test('leaves them to a second daemon that has taken their places', async () => {
    const first = await start(service());
    const second = new TestDaemon({ stateDir: first.stateDir });
    onTestFinished(() => second.remove());
    second.socket = first.socket;
    first.child.kill('SIGSTOP');
    renameSync(first.stateDir, `${first.stateDir}.old`);
    rmSync(first.socket);
    await second.start();
    first.child.kill('SIGCONT');
    await until(() => /Another daemon is already listening/.test(first.messages), 'a complaint', 20_000);
    expect(await first.stop()).toBe(1);
    expect(first.messages).toMatch(/Cannot save the model.*another prefetchd/);
    expect(readdirSync(first.stateDir)).toEqual([]);
    expect((await second.status()).pid).toBe(second.pid);
  });

  test('says what to do where a sandbox keeps it from making them', async () => {
    const daemon = service('checkpoint_interval = "1s"');
    mkdirSync(dirname(daemon.socket));
    // As systemd does it: all is read-only, but for a mount on each of the two.
    const sandbox = `for path in "$0" "$0/state" "$0/run"; do mount --bind "$path" "$path"; done
      mount -o remount,bind,ro "$0"; exec "$@"`;
    daemon.prefix.push('unshare', '--mount', 'sh', '-ec', sandbox, daemon.home);
    removeDirectories(await start(daemon));
    for (const what of ['Cannot save the model', 'The socket']) {
      const complaint = new RegExp(`${what}.* removed.*read-only file system.*restart`);
      await until(() => complaint.test(daemon.messages), what, 15_000);
    }
    expect(await daemon.stop()).toBe(1);
  });
});
