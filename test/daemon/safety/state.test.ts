import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { exportModel } from '../../../src/store/operations.js';
import { TestDaemon, until } from '../../support/daemon.js';
import { describeKernel } from '../../support/kernel.js';
import { paths } from '../../support/scripted-machine.js';
import { modelOf } from '../../support/models.js';

const checkpointOf = (files, spec = 'epcm') => Buffer.from(exportModel(modelOf(files, spec)));
const PREVIOUS = checkpointOf(['/app', '/previous']);
const LATEST = checkpointOf(['/app', '/latest', '/private']);

/** Not yet started. Its state directory is a small disk of its own that holds these files. */
function daemonWith(files, settings = {}) {
  const daemon = new TestDaemon(settings);
  const { stateDir } = daemon;
  mkdirSync(stateDir);
  execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=32m,mode=700', 'state', stateDir]);
  onTestFinished(async () => {
    await daemon.stop('SIGKILL');
    spawnSync('umount', ['--lazy', stateDir]);
    await daemon.remove();
  });
  for (const [name, bytes] of Object.entries(files)) writeFileSync(`${stateDir}/${name}`, bytes);
  return daemon;
}

/** The state is settled before the socket opens, so most tests need not wait for the probe. */
async function open(daemon) {
  daemon.spawn();
  await until(() => daemon.status().catch(() => undefined), 'the socket');
  await until(() => daemon.messages.includes(' watches '));
  return daemon;
}

const checkpoint = (daemon) => daemon.ask('/v1/checkpoint', 'POST');
const remount = (daemon, options) => execFileSync('mount', ['-o', `remount,${options}`, daemon.stateDir]);

describeKernel('the daemon, starting on troubled state', () => {
  test.each([
    ['truncated', LATEST.subarray(0, -40)],
    ['bit-flipped', LATEST.map((byte, at) => (at === LATEST.length - 40 ? byte ^ 4 : byte))],
  ])('sets a %s checkpoint aside, says so, and uses the previous one', async (_, damaged) => {
    const daemon = await open(daemonWith({ 'epcm.model': damaged, 'epcm.model.previous': PREVIOUS }));
    expect(await daemon.predict('/app')).toEqual(['/previous']);
    const aside = /is damaged[^]*aside as (\S+)\.\n/.exec(daemon.messages)[1];
    expect(readFileSync(aside)).toEqual(damaged);
    expect(await daemon.stop()).toBe(0);
  });

  const newer = Buffer.from(LATEST);
  newer.writeUInt32LE(3, 8);
  newer.writeUInt32LE(crc32(newer.subarray(0, 12)), 12);
  test.each([
    ['format 3', newer],
    ['predictor pcm', checkpointOf(['/app', '/theirs'], 'pcm')],
  ])('never overwrites a checkpoint of %s', async (cause, bytes) => {
    const daemon = await open(daemonWith({ 'epcm.model': bytes }));
    for (let save = 0; save < 3; save++) await checkpoint(daemon);
    expect(await daemon.stop()).toBe(0);
    expect(daemon.messages).toContain(cause);
    expect(readFileSync(`${daemon.stateDir}/epcm.model`)).toEqual(bytes);
  });

  test('runs on a read-only directory, and finishes a forget once it can write', async () => {
    const daemon = daemonWith({ 'epcm.model': LATEST, 'epcm.model.previous': LATEST });
    remount(daemon, 'ro');
    await daemon.start();
    expect(daemon.messages).toMatch(/Cannot save the model.*read-only/);
    expect(await daemon.predict('/app')).toEqual(['/latest', '/private']);
    const forget = await daemon.cli('model', 'forget', '/private');
    expect(forget).toMatchObject({ code: 1, stderr: expect.stringContaining('still on disk') });

    remount(daemon, 'rw');
    expect(await daemon.stop()).toBe(0);
    const holds = (text) => spawnSync('grep', ['-rq', text, daemon.stateDir]).status === 0;
    expect([holds('/latest'), holds('/private')]).toEqual([true, false]);
  });

  test('runs on a full disk, keeps its checkpoint, and saves again once there is room', async () => {
    const daemon = daemonWith({ 'epcm.model': LATEST });
    const [model, filler] = ['epcm.model', 'filler'].map((name) => `${daemon.stateDir}/${name}`);
    expect(() => writeFileSync(filler, Buffer.alloc(33 << 20))).toThrow(/ENOSPC/);
    await daemon.start();
    expect(daemon.messages).toContain('disk is full');
    await expect(checkpoint(daemon)).rejects.toThrow(/no space left/);
    expect((await daemon.cli('status')).stdout).toContain('no space left');
    expect(readFileSync(model)).toEqual(LATEST);

    rmSync(filler);
    await checkpoint(daemon);
    expect((await daemon.status()).checkpoint.error).toBeNull();
    expect(statSync(model).mode & 0o777).toBe(0o600);
  });

  test('has its whole model after kill -9 in the middle of saves, on the socket that was left', async () => {
    const daemon = daemonWith({ 'epcm.model': checkpointOf(paths('/app', 20_000)) });
    const names = () => readdirSync(daemon.stateDir).join();
    for (let round = 0; round < 4; round++) {
      await open(daemon);
      expect((await daemon.status()).model.files).toBe(20_000);
      expect(names()).not.toMatch(/tmp|damaged/);
      const saving = Array.from({ length: 8 }, async () => {
        while (await checkpoint(daemon).catch(() => false));
      });
      for (let seen = 0; seen <= round; await sleep(1)) if (names().includes('.tmp')) seen++;
      await daemon.stop('SIGKILL');
      await Promise.all(saving);
      expect(statSync(daemon.socket).isSocket()).toBe(true);
    }
    expect(daemon.lines.filter(({ level }) => level > 30)).toEqual([]);
  });
});
