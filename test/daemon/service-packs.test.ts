import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { loadConfig } from '../../src/config/config.js';
import { ServicePacks } from '../../src/daemon/service-packs.js';
import { Model } from '../../src/engine/model/model.js';
import { BOOT } from '../../src/engine/model/routes/routes.js';
import { MountTable } from '../../src/linux/mounts/mount-table.js';
import { OfflineModel } from '../../src/store/offline.js';
import { StateDirectory } from '../../src/store/state-directory.js';
import { scratchDirectory } from '../support/cli.js';

const [KEPT, SECRET] = ['/usr/share/kept-name', '/usr/share/secret-name'];

/** Writes the boot pack of a daemon with these settings, whose last boot opened a few files. */
async function updateBoot(stateDir, settings = '', reloaded = undefined) {
  writeFileSync(`${stateDir}/config.toml`, settings);
  const config = await loadConfig({ config: `${stateDir}/config.toml`, stateDir });
  const [model, volumes] = [new Model('epcm'), new MountTable()];
  onTestFinished(() => volumes.close());
  const paths = [KEPT, SECRET, '/proc/other-mount', '@overlay-5d1c0a7e93b4/contained'];
  model.routes.record(BOOT, new Set(paths.map((path) => model.add(path))));
  const state = new StateDirectory(stateDir, console);
  const packs = new ServicePacks({ config, model, volumes }, state, expect.unreachable);
  if (reloaded !== undefined) {
    writeFileSync(config.file, reloaded);
    packs.prepareFor(await loadConfig({ config: config.file, stateDir }));
  }
  await packs.update();
  await state.close();
  return `${stateDir}/boot.pack`;
}

test("the boot pack is its owner's alone, and holds only what is allowed and mounted early", async () => {
  const [state, settings] = [scratchDirectory(), `exclude_paths = ["${SECRET}"]`];
  const pack = await updateBoot(state, settings);
  expect(statSync(pack).mode & 0o777).toBe(0o700);
  expect(readFileSync(pack, 'latin1').match(/kept-name|secret-name|other-mount|contained/g)).toEqual([
    'kept-name',
  ]);
  expect(readFileSync(`${state}/boot.config`, 'utf8')).toBe(settings);
  expect(execFileSync(pack, { encoding: 'utf8' })).toBe('');
});

test('after a reload the pack is stored with the configuration that it obeys', async () => {
  const state = scratchDirectory();
  const pack = await updateBoot(state, `exclude_paths = ["${SECRET}"]`, '');
  expect(readFileSync(pack, 'latin1')).toContain('secret-name');
  expect(readFileSync(`${state}/boot.config`, 'utf8')).toBe('');
});

test.each(['boot_replay = false', 'dry_run = true', 'uids = [1000]'])('%s removes it', async (setting) => {
  const state = scratchDirectory();
  expect(existsSync(await updateBoot(state))).toBe(true);
  expect(existsSync(await updateBoot(state, setting))).toBe(false);
});

test('none is written into a state directory that another daemon has taken', async () => {
  const stateDir = scratchDirectory();
  const config = await loadConfig({ config: '/dev/null', stateDir });
  const [first, said] = [new StateDirectory(stateDir, console), []];
  const packs = new ServicePacks({ config, model: new Model('epcm') }, first, (text) => said.push(text));
  rmSync(stateDir, { recursive: true });
  const second = new StateDirectory(stateDir, console);
  onTestFinished(() => second.close());
  writeFileSync(`${stateDir}/boot.pack`, 'theirs');
  packs.noteStart(process.pid);
  await packs.update();
  expect(readdirSync(stateDir)).toEqual(['boot.pack']);
  expect(said[0]).toContain('Another prefetchd');
});

test('forgetting without a daemon removes it', async () => {
  const state = scratchDirectory();
  const pack = await updateBoot(state);
  expect(existsSync(pack)).toBe(true);
  writeFileSync(`${pack}.cutshort.tmp`, readFileSync(pack));
  await new OfflineModel(state, undefined, { info() {}, warn: expect.unreachable }).forget(SECRET);
  expect([pack, `${pack}.cutshort.tmp`].filter(existsSync)).toEqual([]);
});
