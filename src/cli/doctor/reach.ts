// What stands between this process and the machine's real containers, which a test container cannot show.
import { readFileSync } from 'node:fs';
import { Failure } from '../../base/failure.js';
import { parseMountinfo } from '../../linux/mounts/mountinfo.js';
import { View } from '../../linux/mounts/view.js';
import { isPidNamespaceNested, whyHidden } from '../../linux/system/pid-namespace.js';
import { allPids, nameOf } from '../../linux/system/process-table.js';
import { whyNotRunnable } from '../process/invocation.js';

/** By their bits. CAP_DAC_OVERRIDE can stand in for the second. */
const CAPABILITIES = {
  CAP_SYS_PTRACE: 1 << 19,
  CAP_DAC_READ_SEARCH: (1 << 2) | (1 << 1),
  CAP_FOWNER: 1 << 3,
};
/** An engine, or the process that one keeps beside each container. */
const ENGINE = /^(containerd|crio$|conmon|dockerd$)/;
const RUNTIMES = ['runc', 'crun'];

function isContained(): boolean {
  const { root } = new View(parseMountinfo(readFileSync('/proc/self/mountinfo', 'latin1')));
  return root?.type === 'overlay' || process.env.KUBERNETES_SERVICE_HOST !== undefined;
}

/** As in a node of kind or in Docker-in-Docker. */
const canStartContainers = () =>
  allPids().some((pid) => ENGINE.test(nameOf(pid))) || RUNTIMES.some((name) => !whyNotRunnable(name));

/** Throws a Failure if this process may not look into a container that runs with other privileges. */
export function checkPrivileges(): void {
  const held = parseInt(/^CapEff:.*(\w{8})$/m.exec(readFileSync('/proc/self/status', 'latin1'))![1], 16);
  const lacking = Object.entries(CAPABILITIES).flatMap(([name, bits]) => (held & bits ? [] : name));
  if (lacking.length > 0)
    throw new Failure(
      `Without ${lacking.join(' and ')}, the files of containers cannot be read. Add that to the capabilities of prefetchd.`,
    );
  const pids = allPids();
  const hidden = pids.filter(whyHidden);
  // A security module may shield a few, such as init, and leave the containers open.
  if (hidden.length > pids.length / 2)
    throw new Failure(
      `${hidden.length} of ${pids.length} processes cannot be inspected, so the files of containers cannot be found. ` +
        'Run prefetchd without an AppArmor profile, and under SELinux as spc_t or unconfined.',
    );
}

/** Says which containers are within reach. Throws a Failure if none can be. */
export function checkNamespace(): string {
  if (!isPidNamespaceNested()) return "all of the machine's are within reach";
  if (!isContained() || canStartContainers())
    return 'those in this nested PID namespace are within reach, and no others';
  throw new Failure(
    'prefetchd is in a container with a PID namespace of its own, so it can reach no other container. ' +
      'Set "hostPID: true" in its pod, or run it with --pid=host.',
  );
}
