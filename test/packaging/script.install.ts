import {
  cpSync,
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { expect, test } from 'vitest';
import { CHECKOUT } from '../support/checkout.js';
import { runToEnd, scratchDirectory } from '../support/cli.js';
import { describeKernel } from '../support/kernel.js';
import { diskForTest } from '../support/mounts.js';
import { bytesRead, wasRead } from '../support/pages.js';
import { expectToPrefetch, SHELL_ENV, succeed } from './installed.js';

// Always with DESTDIR. What the script does to a live system is tested in a virtual machine.
const SCRIPT = `${CHECKOUT}/install.sh`;
const staging = (stage, env = {}) => ({ env: { ...SHELL_ENV, DESTDIR: stage, ...env } });
const install = (stage, ...args) => succeed(SCRIPT, args, staging(stage));

async function find(stage, ...conditions) {
  const { stdout } = await succeed('find', [stage, ...conditions, '-printf', '%P\n']);
  return stdout.split('\n').filter(Boolean).sort();
}

test('an upgrade and --uninstall keep the model and configuration, and --purge does not', async () => {
  const stage = `${scratchDirectory()}/with space`;
  const [config, model] = ['etc/prefetchd/config.toml', 'var/lib/prefetchd/model'];
  await install(stage);
  expect(await find(stage, '-mindepth', '1', '-perm', '/022')).toEqual([]);
  expect(existsSync(`${stage}/usr/local/lib/prefetchd/node_modules/typescript`)).toBe(false);

  mkdirSync(`${stage}/var/lib/prefetchd`, { recursive: true });
  const obsolete = 'usr/local/lib/prefetchd/dist/obsolete.js';
  for (const file of [config, model, obsolete]) writeFileSync(`${stage}/${file}`, 'mine');
  await install(stage);
  expect(existsSync(`${stage}/${obsolete}`)).toBe(false);

  await install(stage, '--uninstall');
  expect(await find(stage, '!', '-type', 'd')).toEqual([config, model]);
  expect(readFileSync(`${stage}/${config}`, 'utf8')).toBe('mine');
  await install(stage, '--purge');
  expect(await find(stage, '!', '-type', 'd')).toEqual([]);
});

test('another prefix gets a unit that points to it, and a program that needs no Node on PATH', async () => {
  const [stage, tools] = [scratchDirectory(), scratchDirectory()];
  await install(stage, '--prefix', '/opt/ahead/');
  const unit = readFileSync(`${stage}/etc/systemd/system/prefetchd.service`, 'utf8');
  expect(unit).toContain('ExecStart=/opt/ahead/bin/prefetchd run');
  expect(unit).not.toContain('/usr/local');

  await succeed('sh', ['-c', 'ln -s "$(command -v readlink)" .'], { cwd: tools });
  const { stdout } = await succeed(`${stage}/opt/ahead/bin/prefetchd`, ['--version'], {
    env: { PATH: tools },
  });
  expect(stdout).toMatch(/^prefetchd \d/);

  expect((await install(stage, '--uninstall')).stderr).toContain('not installed');
  expect(existsSync(`${stage}/etc/systemd/system/prefetchd.service`)).toBe(true);
});

test.each([
  [['--prefix'], {}, 2, 'needs a directory'],
  [['--prefix', 'relative'], {}, 2, 'absolute path'],
  [['--prefix=/opt/100%'], {}, 2, 'absolute path'],
  [['--remove'], {}, 2, 'Unknown argument'],
  [[], { NODE: '/bin/true' }, 1, 'no suitable Node at /bin/true: it must be 20.19'],
])('refuses %j %j and writes nothing', async (args, env, code, message) => {
  const stage = scratchDirectory();
  const result = await runToEnd(SCRIPT, args, staging(stage, env));
  expect(result).toMatchObject({ code, stderr: expect.stringContaining(message) });
  expect(await find(stage, '-mindepth', '1')).toEqual([]);
});

describeKernel('the staged program', () => {
  test('prefetches', async () => {
    const stage = scratchDirectory();
    await install(stage);
    await expectToPrefetch(`${stage}/usr/local/bin/prefetchd`);

    // Its start pack finds the copy of Node wherever the image is, and reads only the part that a start uses.
    const disk = diskForTest({ megabytes: 256, files: (root) => cpSync(stage, root, { recursive: true }) });
    const lib = `${disk.path}/usr/local/lib/prefetchd`;
    await succeed(`${lib}/start.pack`, []);
    expect(wasRead(`${lib}/dist/run-bundle/run-fast-path.cjs`)).toBe(true);
    expect(readFileSync(`${lib}/start.pack`, 'latin1')).toContain('bpftrace');
    if (lstatSync(`${lib}/node`).isSymbolicLink()) return;
    const share = bytesRead(`${lib}/node`) / statSync(`${lib}/node`).size;
    expect(share).toBeGreaterThan(0.1);
    expect(share).toBeLessThan(0.8);
  });

  test('has no module of systeminformation in what the daemon loads', () => {
    const bundle = `${CHECKOUT}/dist/run-bundle`;
    for (const name of readdirSync(bundle))
      expect(readFileSync(`${bundle}/${name}`, 'utf8')).not.toContain('systeminformation');
  });
});
