import { type Config, loadConfig, type RunFlags } from '../../config/config.js';
import { REQUIREMENTS } from '../../linux/probe/platform.js';
import { scopeSettings } from '../../linux/probe/script/script.js';
import { printable } from '../../base/path.js';
import { checkReader } from '../../linux/prefetch/reader/reader.js';
import { attempt, type Check, skipped } from './check.js';
import { checkDaemon } from './daemon.js';
import { LiveChecks } from './live-checks.js';
import { describeMachine } from './machine.js';
import { checkNamespace, checkPrivileges } from './reach.js';
import { checkSandbox, checkService, hasService, inSandbox } from './service.js';

export type DoctorFlags = Pick<RunFlags, 'config' | 'uid' | 'cgroup' | 'socket'>;

function describeScope({ uids, cgroup }: Config): string {
  const parts = [uids.length > 0 && `uid ${uids.join(', ')}`, cgroup && `cgroup ${printable(cgroup)}`];
  return parts.filter(Boolean).join(' in ') || 'the whole machine';
}

async function checkContainers(live: LiveChecks): Promise<string> {
  const reach = checkNamespace();
  checkPrivileges();
  return `${await live.checkContainer()}\n${reach}`;
}

async function* liveChecks(config: Config, blocker: Check | undefined): AsyncGenerator<Check> {
  const live = new LiveChecks(config);
  try {
    const probe = blocker ? skipped('probe', blocker) : await attempt('probe', () => live.checkProbe());
    yield probe;
    const reader = await attempt('prefetch', () => (checkReader(), ''));
    const fault = [blocker, probe, reader].find((check) => check && check.status !== 'ok');
    if (reader.status !== 'ok') yield reader;
    else yield fault ? skipped('prefetch', fault) : await attempt('prefetch', () => live.checkPrefetch());
    yield fault ? skipped('containers', fault) : await attempt('containers', () => checkContainers(live));
  } finally {
    await live.close();
  }
}

/** Each result as soon as it is known. A check whose precondition failed is skipped, not failed too. */
export async function* runChecks(flags: DoctorFlags): AsyncGenerator<Check> {
  if (!inSandbox) yield await attempt('machine', describeMachine);
  let blocker: Check | undefined;
  for (const { name, check } of REQUIREMENTS) {
    const result =
      name === 'tracefs' && blocker?.name === 'root' ? skipped(name, blocker) : await attempt(name, check);
    if (result.status === 'failed') blocker ??= result;
    yield result;
  }

  let config: Config | undefined;
  const configuration = await attempt('configuration', async () => {
    config = await loadConfig(flags);
    scopeSettings(config);
    return `valid; watches ${describeScope(config)}`;
  });
  yield configuration;
  yield* liveChecks(config ?? (await loadConfig({ config: '/dev/null' })), blocker);
  if (inSandbox) {
    if (config && !blocker) yield await attempt('sandbox', () => checkSandbox(config!));
    return;
  }
  // With a flag, the question is about another daemon than the service.
  if (Object.values(flags).every((flag) => flag === undefined) && hasService())
    yield blocker?.name === 'root' ? skipped('service', blocker) : await attempt('service', checkService);
  const socket = config?.socket ?? flags.socket;
  if (blocker?.name === 'root') yield skipped('daemon', blocker);
  else if (socket) yield* checkDaemon(socket);
  else yield skipped('daemon', configuration);
}
