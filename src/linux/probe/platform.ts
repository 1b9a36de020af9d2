import { execFile, spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { release } from 'node:os';
import { codeOf, Failure } from '../../base/failure.js';
import { printable } from '../../base/path.js';
import { hasOwnProc, isPidNamespaceNested } from '../system/pid-namespace.js';
import { BTF, inheritedEnvironment, type Tools } from './transport/bpftrace.js';

const OLDEST_BPFTRACE_MINOR = 17;
const TRACEFS = '/sys/kernel/tracing';
const TRACEFS_PLACES = [TRACEFS, '/sys/kernel/debug/tracing'];
const INSTALL_BPFTRACE = 'apt install bpftrace, dnf install bpftrace or pacman -S bpftrace';
const WHERE_NEWER =
  'Debian 12 and Ubuntu 24.04 have one as a package. On an older system, upgrade it or build bpftrace from source. ' +
  "The AppImage on bpftrace's release page cannot run in the service's sandbox, which forbids mounting.";
/** It came with Linux 5.8, as did the mount ids by which the reader checks what it opens. */
const CAP_BPF = 39;
const LOCKDOWN = '/sys/kernel/security/lockdown';
/** A container has no securityfs. With the machine's PID namespace it can see init's, and otherwise the boot's flags. */
const LOCKDOWN_SOURCES = [
  [LOCKDOWN, /\[(\w+)\]/],
  [`/proc/1/root${LOCKDOWN}`, /\[(\w+)\]/],
  ['/proc/cmdline', /(?:^| )lockdown=(\w+)/],
] as const;

/** A condition that the probe needs. `check` says what it found, or throws a Failure with the fix. */
export interface Requirement {
  name: string;
  check: () => string;
}

function checkRoot(): string {
  if (process.geteuid?.() === 0) return 'running as root';
  throw new Failure('Tracing the kernel needs root. Run the command again with sudo.');
}

function checkKernel(): string {
  // Not by its version, which says little where a vendor has brought features back.
  const known = '/proc/sys/kernel/cap_last_cap';
  if (!existsSync(known) || Number(readFileSync(known, 'utf8')) >= CAP_BPF) return `Linux ${release()}`;
  throw new Failure(
    `Linux ${release()} is too old. Boot 5.8 or later; on Ubuntu 20.04 that is the package linux-generic-hwe-20.04.`,
  );
}

interface Answer {
  stdout: string | null;
  stderr: string | null;
  error?: Error | null;
}

const VERSION_COMMAND = ['bpftrace', ['--version']] as const;
const versionOptions = () => ({ encoding: 'utf8', timeout: 120_000, env: inheritedEnvironment() }) as const;
let earlyAnswer: Answer | undefined;

/** Loads bpftrace and its libraries while the caller does something else. The next check uses the answer. */
export function askBpftraceEarly(): Promise<void> {
  return new Promise((resolve) =>
    execFile(...VERSION_COMMAND, versionOptions(), (error, stdout, stderr) => {
      earlyAnswer = { error, stdout, stderr };
      resolve();
    }),
  );
}

function checkBpftrace(): string {
  const { stdout, stderr, error } = earlyAnswer ?? spawnSync(...VERSION_COMMAND, versionOptions());
  earlyAnswer = undefined;
  if (codeOf(error) === 'ENOENT')
    throw new Failure(`bpftrace is not installed, or not on PATH. Install it: ${INSTALL_BPFTRACE}.`);
  const version = /v?(\d+)\.(\d+)[\w.-]*/.exec(stdout ?? '');
  const needed = `Install 0.${OLDEST_BPFTRACE_MINOR} or later. ${WHERE_NEWER}`;
  if (!version) {
    const cause = stderr?.trim().split('\n')[0] || (error?.message ?? 'it printed no version');
    throw new Failure(`bpftrace does not run (${printable(cause.trim())}). ${needed}`);
  }
  if (Number(version[1]) === 0 && Number(version[2]) < OLDEST_BPFTRACE_MINOR)
    throw new Failure(`bpftrace ${version[0]} is too old. ${needed}`);
  return version[0];
}

function checkBtf(): string {
  if (existsSync(BTF)) return BTF;
  throw new Failure(
    `This kernel has no BTF type information (${BTF} is missing). ` +
      'Boot one built with CONFIG_DEBUG_INFO_BTF=y, as those of current distributions are.',
  );
}

function checkProc(): string {
  if (hasOwnProc()) return `of ${isPidNamespaceNested() ? 'a nested' : "the machine's"} PID namespace`;
  throw new Failure(
    '/proc is not that of this PID namespace, so one process would be taken for another. ' +
      'Run "mount -t proc proc /proc" in a mount namespace of its own, as "unshare --mount-proc" does.',
  );
}

function checkLockdown(): string {
  // A kernel that is built without lockdown ignores the flag.
  const hasSecurityfs = existsSync('/sys/kernel/security/lsm');
  const modes = LOCKDOWN_SOURCES.slice(0, hasSecurityfs ? 1 : undefined).map(([file, pattern]) => {
    try {
      return pattern.exec(readFileSync(file, 'utf8'))?.[1];
    } catch {
      return undefined;
    }
  });
  const mode = modes.find(Boolean) ?? 'not reported by this kernel';
  if (mode !== 'confidentiality') return mode;
  throw new Failure(
    'Kernel lockdown is set to confidentiality, which forbids tracing. Boot with lockdown=integrity instead.',
  );
}

/** The directory of tracefs, which is mounted first if need be. */
function ensureTracefs(): string {
  const mounted = TRACEFS_PLACES.find((place) => existsSync(`${place}/events`));
  if (mounted) return mounted;
  const { status, stderr, error } = spawnSync(
    'mount',
    ['-t', 'tracefs', '-o', 'nosuid,nodev,noexec', 'tracefs', TRACEFS],
    { encoding: 'utf8' },
  );
  // Another process may have mounted it meanwhile.
  if (status === 0 || existsSync(`${TRACEFS}/events`)) return TRACEFS;
  throw new Failure(
    `tracefs is not mounted, and mounting it failed (${error?.message ?? stderr.trim().split('\n')[0]}). ` +
      `Run "mount -t tracefs tracefs ${TRACEFS}"; a container needs to be privileged.`,
  );
}

export const REQUIREMENTS: readonly Requirement[] = [
  { name: 'root', check: checkRoot },
  { name: 'kernel', check: checkKernel },
  { name: 'bpftrace', check: checkBpftrace },
  { name: 'BTF', check: checkBtf },
  { name: 'proc', check: checkProc },
  { name: 'lockdown', check: checkLockdown },
  { name: 'tracefs', check: ensureTracefs },
];

export interface Platform extends Tools {
  tracefs: string;
}

let checked: Platform | undefined;

/**
 * Throws a Failure that names the first thing missing, and its fix. Mounts tracefs if need be.
 * The rest is checked only until it has passed, since running bpftrace holds up the event loop.
 */
export function checkPlatform(): Platform {
  if (checked) return { ...checked, tracefs: ensureTracefs() };
  const found = Object.fromEntries(REQUIREMENTS.map(({ name, check }) => [name, check()]));
  const [major, minor] = found.bpftrace.match(/\d+/g)!.map(Number);
  return (checked = {
    tracefs: found.tracefs,
    bpftraceMinor: major > 0 ? Infinity : minor,
    canTie: spawnSync('setpriv', ['--pdeathsig', 'KILL', 'true']).status === 0,
  });
}
