import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { Failure } from '#prefetchd/base/failure.js';
import { progress } from './progress.js';
import { run, type RunOptions } from './processes.js';

const APT = ['apt-get', '-o', 'DPkg::Lock::Timeout=600', '-qq'];
let updated = false;

/** Package lists may be absent or stale, so the first failure earns one update and a second try. */
async function apt(args: string[], options?: RunOptions): Promise<string> {
  if (!existsSync('/usr/bin/apt-get')) {
    throw new Failure('The benchmark is built from Debian packages. Run it on Debian or a derivative.');
  }
  const attempt = () =>
    run([...APT, ...args], { env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' }, ...options });
  try {
    return await attempt();
  } catch (error) {
    if (updated) throw error;
    updated = true;
    progress('Updating the package lists');
    await run([...APT, 'update']);
    return attempt();
  }
}

/** Installs those of `packages` that the machine lacks. */
export async function install(packages: string[]): Promise<void> {
  const query = ['dpkg-query', '--show', '--showformat=${Package} ${db:Status-Status}\n', ...packages];
  const known = (await run(query, { accepted: [0, 1] })).split('\n');
  const missing = packages.filter((name) => !known.includes(`${name} installed`));
  if (missing.length === 0) return;
  progress(`Installing ${missing.join(', ')}`);
  await apt(['install', '--yes', '--no-install-recommends', ...missing]);
}

/** `packages` and all that they would bring to an empty system. */
export async function withDependencies(packages: string[]): Promise<string[]> {
  const onEmptySystem = ['-o', 'Dir::State::status=/dev/null', '-o', 'Dir::Cache::pkgcache='];
  const plan = await apt([...onEmptySystem, 'install', '--simulate', '--no-install-recommends', ...packages]);
  return [...plan.matchAll(/^Inst (\S+)/gm)].map((match) => match[1]);
}

/** Unpacks `packages` into `directory`, with /lib and /bin merged into /usr. No package script runs. */
export async function unpack(packages: string[], directory: string): Promise<void> {
  progress(`Downloading ${packages.length} Debian package(s), to unpack and not to install`);
  const downloads = mkdtempSync(`${directory}/debs-`);
  await apt(['download', ...packages], { cwd: downloads });
  for (const name of ['bin', 'lib', 'lib64']) {
    mkdirSync(`${directory}/usr/${name}`, { recursive: true });
    symlinkSync(`usr/${name}`, `${directory}/${name}`);
  }
  const extract = 'set -o pipefail; dpkg-deb --fsys-tarfile "$1" | tar -x --keep-directory-symlink -C "$2"';
  for (const deb of readdirSync(downloads)) {
    await run(['bash', '-c', extract, 'unpack', `${downloads}/${deb}`, directory]);
  }
  rmSync(downloads, { recursive: true });
}
