import { chmodSync, existsSync, mkdtempSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { containerd, docker } from '../../bench/containers/engines.js';
import { Host } from '../../bench/containers/host.js';
import { writeImageArchive } from '../../bench/containers/image.js';
import { needsIn } from '../cli/learn/support.js';
import { runToEnd } from '../support/cli.js';
import { BIN } from '../support/daemon.js';
import { writeImage } from '../support/image.js';
import { describeKernel, spareUid } from '../support/kernel.js';
import { makeDisk, writeTree } from '../support/mounts.js';

/**
 * `command` runs under learn, and `stranger` beside it. In both, `ours` and `theirs` run those images to their end.
 * `held` is like `ours`, but its client first waits for a writer to close the FIFO `gate`.
 */
const SCRIPT = `cd "$HERE"; mkfifo gate
sh -c "$FUNCTIONS; $STRANGER" >/dev/null 2>&1 & stranger=$!
"$NODE" "$BIN" learn -o model --user root -- sh -c "$FUNCTIONS; $COMMAND"; status=$?
wait $stranger || echo 'The stranger failed.' >&2
exit $status`;
/** Opening the gate returns once the command has opened it too. */
const atGate = (then) => `exec 3>gate; ${then} 3>&-`;

describeKernel('learn beside the containers of others', () => {
  const uid = spareUid();
  const images = {};
  let disk, host;
  let containers = 0;

  function directoryOf(files = {}) {
    const directory = mkdtempSync(`${disk.path}/d-`);
    chmodSync(directory, 0o777);
    writeTree(directory, files);
    return directory;
  }

  beforeAll(async () => {
    disk = makeDisk({ megabytes: 200 });
    host = await Host.open();
    const base = directoryOf();
    writeImage(base, []);
    const common = directoryOf({ common: 9 });
    // These two differ only in their last layer, so under containerd they have one volume.
    for (const name of ['ours', 'theirs']) {
      const layers = [base, common, directoryOf({ [name]: 9000, main: `read -r _ </${name}; exit 0` })];
      images[name] = await writeImageArchive(disk.path, name, { layers, command: ['/bin/sh', '/main'], uid });
    }
  });

  afterAll(() => {
    host?.close();
    disk?.remove();
  });

  describe.each(Object.entries({ docker, containerd }))('%s', (kind, start) => {
    let engine;
    beforeAll(async () => {
      engine = await start(host, directoryOf());
      for (const image of Object.values(images)) await engine.load(image);
    });
    afterAll(() => engine?.stop());

    const line = (image) => engine.command(images[image], `c-${++containers}`).join(' ');

    /** `adjust` changes the command line of `held`. */
    async function learn(command, stranger, adjust = (text) => text) {
      const here = directoryOf();
      const held = adjust(line('ours').replace(' run ', ' run --env-file gate '));
      const functions = Object.entries({ ours: line('ours'), theirs: line('theirs'), held })
        .map(([name, text]) => `${name}() { ${text} </dev/null; }`)
        .join('; ');
      const words = { HERE: here, FUNCTIONS: functions, COMMAND: command, STRANGER: stranger };
      const [file, ...args] = host.within(['sh', '-c', SCRIPT]);
      const env = { ...process.env, NODE: process.execPath, BIN, ...words };
      const { code, stdout, stderr } = await runToEnd(file, args, { env });
      expect(stderr).not.toContain('stranger');
      const files = existsSync(`${here}/model`) ? (await needsIn(`${here}/model`)).files : undefined;
      return { code, stdout, stderr, learned: files?.filter((path) => path in images) };
    }

    test.each([
      ['before', 'cat gate; ours', atGate('theirs')],
      ['while its client runs', 'held', atGate('theirs')],
      ['after', 'ours; cat gate', atGate('theirs')],
    ])("takes the command's container when another starts %s", async (_, command, stranger) => {
      expect(await learn(command, stranger)).toMatchObject({ code: 0, learned: ['ours'] });
    });

    test('takes none when the command only talks to the engine', async () => {
      const client = line('ours').split(' run ')[0];
      const { learned, stdout } = await learn(`${client} version; cat gate`, atGate('theirs'));
      expect(learned).toEqual([]);
      expect(stdout).toContain('not seen to start a container');
    });

    test('tells two containers of one image apart by name', async () => {
      expect(await learn('held', atGate('ours'))).toMatchObject({ code: 0, learned: ['ours'] });
    });

    // ctr needs a name, and looks for the image before it waits at the gate.
    if (kind !== 'docker') return;

    test("refuses when the command's container fails to start and another does", async () => {
      const absent = (text) => text.replace(images.ours.name, '--pull never absent');
      expect(await learn('held || true', atGate('theirs'), absent)).toMatchObject({
        code: 1,
        stderr: expect.stringContaining("nothing shows that it is the command's"),
        learned: undefined,
      });
    });

    test('knows a container without a name by its image, unless another has that too', async () => {
      const unnamed = (text) => text.replace(/--name \S+/, '');
      expect(await learn('held', atGate('ours'), unnamed)).toMatchObject({
        code: 1,
        stderr: expect.stringMatching(/2 containers started.*--name/),
      });
      expect(await learn('held', atGate('theirs'), unnamed)).toMatchObject({ code: 0, learned: ['ours'] });
    });
  });
});
