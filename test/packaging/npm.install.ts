import { existsSync, readdirSync, realpathSync, rmSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { CHECKOUT, copyCheckout } from '../support/checkout.js';
import { scratchDirectory } from '../support/cli.js';
import { describeKernel, spareUid } from '../support/kernel.js';
import { daemonFrom, expectToPrefetch, succeed } from './installed.js';

/** These fetch packages and compile the project. */
const SLOW = { timeout: 600_000 };

async function installGlobally(...args) {
  const prefix = scratchDirectory();
  await succeed('npm', ['install', '--global', '--prefix', prefix, '--prefer-offline', ...args], {
    cwd: prefix,
  });
  const program = `${prefix}/bin/prefetchd`;
  expect(realpathSync(program)).toBe(`${prefix}/lib/node_modules/prefetchd/bin/prefetchd.cjs`);
  expect(existsSync(`${prefix}/share/man/man1/prefetchd.1`)).toBe(true);
  return program;
}

describeKernel('with npm', () => {
  test(
    'the tarball gives a daemon that prefetches, and builds a reader if its own does not run',
    SLOW,
    async () => {
      const directory = scratchDirectory();
      await succeed('npm', ['pack', '--pack-destination', directory], { cwd: CHECKOUT });
      const program = await installGlobally(`${directory}/${readdirSync(directory)[0]}`);
      const home = realpathSync(program).replace('/bin/prefetchd.cjs', '');
      const reader = readFileSync(`${home}/dist/prefetchd-read`);
      // A machine for which there is no emulator, in the ELF header.
      reader.writeUInt16LE(0xfffe, 18);
      writeFileSync(`${home}/dist/prefetchd-read`, reader);
      await succeed('npm', ['run', 'postinstall'], { cwd: home });
      await expectToPrefetch(program);
    },
  );

  test('a git URL gives a daemon that prefetches', SLOW, async () => {
    const repository = copyCheckout(scratchDirectory());
    const commit = 'git init -q && git add . && git -c user.name=Test -c user.email= commit -q -m Test';
    await succeed('sh', ['-c', commit], { cwd: repository });
    const program = await installGlobally('--install-links', `git+file://${repository}`);
    rmSync(repository, { recursive: true });
    await expectToPrefetch(program);
  });

  test(
    "npm start sets up a user's fresh clone, passes on signals, and leaves root no files",
    SLOW,
    async () => {
      const [clone, owner] = [copyCheckout(scratchDirectory()), `${spareUid()}`];
      await succeed('chown', ['-R', owner, clone]);
      const setUp = async () => (await succeed(`${clone}/scripts/setup.sh`, ['run'])).stderr;
      expect(await setUp()).toMatch(/Installing the npm packages[^]*Building/);
      expect(await setUp()).toBe('');

      const npm = await daemonFrom('cd "$0" && exec npm --prefix . start --silent -- "$@"', clone);
      const { pid } = await npm.status();
      // Killing npm outright, as a failed test does, would leave the daemon behind.
      onTestFinished(() => void (existsSync(`/proc/${pid}`) && process.kill(pid)));
      expect(await npm.stop()).toBe(0);
      expect(npm.messages).toContain('SIGTERM');
      expect(existsSync(`/proc/${pid}`)).toBe(false);
      expect((await succeed('find', [clone, '!', '-uid', owner])).stdout).toBe('');
    },
  );
});
