import { constants, existsSync, readFileSync, statfsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { SMALL_FILE_BYTES, START_MS } from '../../../base/events.js';
import { BadInput, Failure } from '../../../base/failure.js';
import { installedFile } from '../../../base/installation.js';
import { printable } from '../../../base/path.js';
import { machinePageBytes } from '../../system/page-size.js';
import { FOREIGN_PID, isPidNamespaceNested, pidNamespaceNumber } from '../../system/pid-namespace.js';
import { BTF, type Script } from '../transport/bpftrace.js';
import { KernelTypes } from './kernel-types.js';
import { expandMacros, type Settings } from './macros.js';
import type { ProbeOptions, Scope } from '../options.js';
import { type ParkedProgram, placePrograms } from './programs.js';
import { withStructs } from './structs.js';
import { canFindMappings, canFollowFaults, isLinuxAtLeast, touchSource } from './touch-source.js';
import { Tracepoints } from './tracepoints.js';

const SOURCES = ['prefetchd', 'files', 'sleep', 'waits', 'pages', 'touches', 'lookups'];
const PAGE_ADDED = 'filemap:mm_filemap_add_to_page_cache';
const CGROUP2_MAGIC = 0x63677270;
const CGROUP2_MOUNTS = ['/sys/fs/cgroup', '/sys/fs/cgroup/unified'];
const HIGHEST_UID = 2 ** 32 - 2;
/** How to tell a 32-bit program, and the numbers of open, openat and openat2 for each kind. */
const ARCHITECTURES = {
  x64: { is32Bit: '$task->thread_info.status & 2', opens64: [2, 257, 437], opens32: [5, 295, 437] },
  arm64: { is32Bit: '$task->thread_info.flags & 0x400000', opens64: [56, 437], opens32: [5, 322, 437] },
};

export interface ScriptOptions extends Scope, Pick<ProbeOptions, 'repeats' | 'detail' | 'touchFallback'> {
  sleeps: boolean;
  tracefs: string;
}

/** The kernel's id of a cgroup is the inode number of its directory. */
function cgroupId(cgroup: string): bigint {
  for (const directory of [cgroup, ...CGROUP2_MOUNTS.map((mount) => join(mount, cgroup))]) {
    if (!existsSync(directory) || statfsSync(directory).type !== CGROUP2_MAGIC) continue;
    const status = statSync(directory, { bigint: true });
    if (status.isDirectory()) return status.ino;
  }
  throw new BadInput(
    `${printable(cgroup)} is not a cgroup v2 directory. Name one that exists, such as /sys/fs/cgroup/system.slice.`,
  );
}

function uidCondition(uids: readonly number[]): string {
  for (const uid of uids)
    if (!Number.isInteger(uid) || uid < 0 || uid > HIGHEST_UID)
      throw new BadInput(`${uid} is not a user id. Give a number, as "id -u NAME" prints it.`);
  return uids.map((uid) => `$uid == ${uid}`).join(' || ') || '1';
}

/** Throws BadInput for a scope that cannot be watched. */
export function scopeSettings({ uids = [], cgroup, launchedOnly = false, launchers = [] }: Scope): Settings {
  return {
    UID_MATCHES: uidCondition(uids),
    CGROUP_ID: cgroup === undefined ? 0 : cgroupId(cgroup),
    IS_LAUNCHER: launchers.map((pid) => `WIRE_PID == ${pid}`).join(' || ') || '0',
    LAUNCHED_ONLY: Number(launchedOnly),
  };
}

function touchSettings(options: ScriptOptions, tracepoints: Tracepoints): Settings {
  const source = touchSource(options, tracepoints);
  return {
    TOUCHES: Number(source !== 'none'),
    CACHE_HITS: Number(source === 'cache'),
    READ_CALLS: Number(source !== 'none' && (source !== 'cache' || options.detail === 'all')),
    KERNEL_FAULTS: Number(source === 'calls'),
    PAGE_FAULTS: Number((source === 'cache' || source === 'calls') && canFollowFaults(tracepoints)),
    // A parked program cannot reach the arguments of mmap.
    MAP_CALLS: Number(source !== 'none' && !options.sleeps),
    WHOLE_MAPPINGS: Number(source === 'mappings'),
    MAPPINGS: Number(canFindMappings()),
    // In pages. Linux 6.18 maps all of any folio at a fault, and earlier ones only a huge page.
    LEAST_WHOLE_FOLIO: isLinuxAtLeast(6, 18) ? 2 : 512,
  };
}

function openSettings(tracepoints: Tracepoints, types: KernelTypes): Settings {
  const { is32Bit, opens64, opens32 } = ARCHITECTURES[process.arch === 'arm64' ? 'arm64' : 'x64'];
  const isOneOf = (calls: number[]) => calls.map((call) => `$call == ${call}`).join(' || ');
  const hasRequests = tracepoints.hasField('io_uring:io_uring_complete', 'req');
  return {
    IS_COMPAT: `(${is32Bit}) != 0`,
    IS_NATIVE_OPEN: isOneOf(opens64),
    IS_COMPAT_OPEN: isOneOf(opens32),
    IO_URING: Number(hasRequests && types.member('io_open', 'file_slot') !== undefined),
  };
}

/** The program for bpftrace, fitted to this kernel and scope. */
export function buildScript(options: ScriptOptions): Script & { parked: ParkedProgram[] } {
  const tracepoints = new Tracepoints(options.tracefs);
  if (!tracepoints.has('syscalls:sys_exit_openat') || !tracepoints.has(PAGE_ADDED))
    throw new Failure(
      'This kernel has no tracepoints for system calls. Boot one built with CONFIG_FTRACE_SYSCALLS=y.',
    );
  const types = new KernelTypes(readFileSync(BTF));
  const source = SOURCES.map((name) => readFileSync(installedFile(`bpf/${name}.bt`), 'utf8')).join('');
  const isNested = isPidNamespaceNested();
  const script = expandMacros(source, {
    NESTED: Number(isNested),
    PID_NAMESPACE: isNested ? pidNamespaceNumber() : 0,
    FOREIGN_PID,
    ...scopeSettings(options),
    ...touchSettings(options, tracepoints),
    ...openSettings(tracepoints, types),
    ALL: Number(options.detail === 'all'),
    SLEEPS: Number(options.sleeps),
    REPEATS: Number(options.repeats ?? false),
    FOLIOS: Number(tracepoints.hasField(PAGE_ADDED, 'order')),
    BACKING_FILES: Number(types.member('backing_file', 'user_path') !== undefined),
    DIRECT_FLAG: constants.O_DIRECT,
    PAGE_SHIFT: Math.log2(machinePageBytes()),
    SMALL_FILE_BYTES,
    START_US: 1000 * START_MS,
  });
  const { text, parked } = placePrograms(script, tracepoints, options.sleeps);
  return { text: withStructs(text, types), types: types.integersOnly(), parked };
}
