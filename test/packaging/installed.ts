import { expect } from 'vitest';
import { runToEnd } from '../support/cli.js';
import { daemonForTest, until } from '../support/daemon.js';
import { diskForTest } from '../support/mounts.js';
import { bytesRead, wasRead } from '../support/pages.js';
import { numbered, on, startReader, train, treeOf } from '../support/reader.js';

/** The environment of a user's shell: without what `npm test` adds, such as the checkout's tools on PATH. */
export const SHELL_ENV = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(npm_|NODE$|NODE_ENV$)/.test(name)),
  ),
  PATH: process.env.PATH.split(':')
    .filter((directory) => !directory.includes('node_modules'))
    .join(':'),
};

export async function succeed(file, args, options = {}) {
  const result = await runToEnd(file, args, { env: SHELL_ENV, ...options });
  expect(result.code, result.stderr).toBe(0);
  return result;
}

/** A daemon started by a shell `command`, which gets `argument` as $0 and the options of `run` as $@. */
export function daemonFrom(command, argument) {
  // The three words dropped are those that would have run the checkout's program.
  return daemonForTest({ prefix: ['sh', '-c', `shift 3; ${command}`, argument] });
}

/** Runs the installed `program` as a daemon, through learning and one real prefetch, and then `learn` and `pack`. */
export async function expectToPrefetch(program) {
  const names = numbered('module', 12);
  const disk = diskForTest({ files: treeOf([...names, 'unrelated']), megabytes: 16 });
  const files = on(disk, names);
  const daemon = await daemonFrom('cd / && exec "$0" run "$@"', program);
  await train(daemon, files);
  disk.emptyCaches();
  expect(files.filter(wasRead)).toEqual([]);

  await startReader(daemon).read(files.slice(0, 3));
  await until(() => files.every(wasRead), 'the files to be read');
  expect(bytesRead(`${disk.path}/unrelated`)).toBe(0);
  const { stdout } = await succeed(program, ['status', '--socket', daemon.socket, '--json'], { cwd: '/' });
  expect(JSON.parse(stdout)).toMatchObject({ state: 'running', pid: daemon.pid });
  expect(await daemon.stop()).toBe(0);

  const [model, pack] = [`${daemon.home}/learned`, `${daemon.home}/start`];
  await succeed(program, ['learn', '-o', model, '--', 'cksum', ...files], { cwd: '/' });
  await succeed(program, ['pack', model, '-o', pack], { cwd: '/' });
  disk.emptyCaches();
  await succeed(pack, []);
  expect(files.filter(wasRead)).toEqual(files);
}
