import { constants, existsSync, readFileSync, statfsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { BadInput, Failure } from '../../base/failure.js';
import { installedFile } from '../../base/installation.js';
import { printable } from '../../base/path.js';
import type { Scope } from './options.js';

const SOURCE = installedFile('bpf/prefetchd.bt');
const CGROUP2_MAGIC = 0x63677270;
const CGROUP2_MOUNTS = ['/sys/fs/cgroup', '/sys/fs/cgroup/unified'];
const HIGHEST_UID = 2 ** 32 - 2;

type Settings = Record<string, string | number | bigint>;

export interface ScriptOptions extends Scope {
  repeats?: boolean;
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
export function scopeSettings({ uids = [], cgroup, launchedOnly = false }: Scope): Settings {
  return {
    UID_MATCHES: uidCondition(uids),
    CGROUP_ID: cgroup === undefined ? 0 : cgroupId(cgroup),
    LAUNCHED_ONLY: Number(launchedOnly),
  };
}

/** Versions of bpftrace differ in what a macro may hold, so they are given none. */
function expandMacros(source: string, settings: Settings): string {
  const macros = new Map<string, string>();
  const body = source
    .replace(/^\s*\/\/.*\n/gm, '')
    .replace(/^#define (\w+) ((?:.*\\\n)*.*)\n/gm, (_, name: string, text: string) => {
      macros.set(name, String(settings[name] ?? text.replaceAll('\\\n', '\n')));
      return '';
    });
  const expand = (text: string): string =>
    text.replace(/\b[A-Z][A-Z_]+\b/g, (word) => (macros.has(word) ? expand(macros.get(word)!) : word));
  return expand(body);
}

/** The program for bpftrace, fitted to this kernel and scope. */
export function buildScript(options: ScriptOptions): string {
  const events = join(options.tracefs, 'events');
  const addFormat = join(events, 'filemap/mm_filemap_add_to_page_cache/format');
  if (!existsSync(join(events, 'syscalls/sys_exit_openat')) || !existsSync(addFormat))
    throw new Failure(
      'This kernel has no tracepoints for system calls. Boot one built with CONFIG_FTRACE_SYSCALLS=y.',
    );
  return expandMacros(readFileSync(SOURCE, 'utf8'), {
    TOKEN: options.token,
    ...scopeSettings(options),
    DIRECT_FLAG: constants.O_DIRECT,
    REPEATS: Number(options.repeats ?? false),
    ...(/\border;/.test(readFileSync(addFormat, 'utf8')) ? {} : { FOLIO_ORDER: 0 }),
  }).replace(/^tracepoint:syscalls:(\w+),\n/gm, (line, call: string) =>
    existsSync(join(events, 'syscalls', call)) ? line : '',
  );
}
