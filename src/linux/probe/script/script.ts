import { constants, existsSync, readFileSync, statfsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { SMALL_FILE_BYTES } from '../../../base/events.js';
import { BadInput, Failure } from '../../../base/failure.js';
import { installedFile } from '../../../base/installation.js';
import { printable } from '../../../base/path.js';
import { PENDING_MS } from '../../../engine/plan/outcomes.js';
import { machinePageBytes } from '../../system/page-size.js';
import { FOREIGN_PID, isPidNamespaceNested } from '../../system/pid-namespace.js';
import { BTF, type Script } from '../transport/bpftrace.js';
import { KernelTypes } from './kernel-types.js';
import { expandMacros, type Settings } from './macros.js';
import type { ProbeOptions, Scope } from '../options.js';
import { TELL_OF_PREFETCH_MS } from '../script-requests.js';
import { withStructs } from './structs.js';
import { canFindMappings, canFollowFaults, isLinuxAtLeast, touchSource } from './touch-source.js';

const SOURCES = ['prefetchd', 'files', 'pages', 'runs', 'touches', 'lookups'];
const CGROUP2_MAGIC = 0x63677270;
const CGROUP2_MOUNTS = ['/sys/fs/cgroup', '/sys/fs/cgroup/unified'];
const HIGHEST_UID = 2 ** 32 - 2;

export interface ScriptOptions
  extends Scope, Pick<ProbeOptions, 'repeats' | 'abridge' | 'detail' | 'touchFallback'> {
  token: number;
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

function touchSettings(options: ScriptOptions): Settings {
  const source = touchSource(options, options.tracefs);
  return {
    TOUCHES: Number(source !== 'none'),
    CACHE_HITS: Number(source === 'cache'),
    READ_CALLS: Number(source === 'calls' || source === 'mappings'),
    PAGE_FAULTS: Number((source === 'cache' || source === 'calls') && canFollowFaults(options.tracefs)),
    MAP_CALLS: Number(source !== 'none'),
    WHOLE_MAPPINGS: Number(source === 'mappings'),
    INTERPRETER: Number(canFindMappings()),
    // In pages. Linux 6.18 maps all of any folio at a fault, and earlier ones only a huge page.
    LEAST_WHOLE_FOLIO: isLinuxAtLeast(6, 18) ? 2 : 512,
  };
}

/** Takes out the tracepoints that this machine lacks, and each program that is left with none. */
function withoutMissing(script: string, events: string): string {
  return script.replace(
    /^((?:tracepoint:.*\n)+)([^]*?)(?=^tracepoint:|^interval:|$(?![^]))/gm,
    (_, list: string, program: string) => {
      const present = list
        .split(/,?\n/)
        .filter((point) => point && existsSync(join(events, ...point.split(':').slice(1))));
      return present.length > 0 ? `${present.join(',\n')}\n${program}` : '';
    },
  );
}

/** The program for bpftrace, fitted to this kernel and scope. */
export function buildScript(options: ScriptOptions): Script {
  const events = join(options.tracefs, 'events');
  const addFormat = join(events, 'filemap/mm_filemap_add_to_page_cache/format');
  if (!existsSync(join(events, 'syscalls/sys_exit_openat')) || !existsSync(addFormat))
    throw new Failure(
      'This kernel has no tracepoints for system calls. Boot one built with CONFIG_FTRACE_SYSCALLS=y.',
    );
  const types = new KernelTypes(readFileSync(BTF));
  const source = SOURCES.map((name) => readFileSync(installedFile(`bpf/${name}.bt`), 'utf8')).join('');
  const script = expandMacros(source, {
    TOKEN: options.token,
    NESTED: Number(isPidNamespaceNested()),
    FOREIGN_PID,
    ...scopeSettings(options),
    ...touchSettings(options),
    ALL: Number(options.detail === 'all'),
    ABRIDGE: Number(options.abridge ?? false),
    REPEATS: Number(options.repeats ?? false),
    FOLIOS: Number(/\border;/.test(readFileSync(addFormat, 'utf8'))),
    BACKING_FILES: Number(types.member('backing_file', 'user_path') !== undefined),
    DIRECT_FLAG: constants.O_DIRECT,
    PAGE_SHIFT: Math.log2(machinePageBytes()),
    PREFETCH_LIFETIME_US: 1000 * (PENDING_MS + TELL_OF_PREFETCH_MS),
    SMALL_FILE_BYTES,
  });
  return { text: withStructs(withoutMissing(script, events), types), types: types.integersOnly() };
}
