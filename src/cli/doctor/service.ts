// What the installed service would meet: `doctor` runs once more, in a transient unit with the service's settings.
import { spawnSync } from 'node:child_process';
import { accessSync, constants, existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { codeOf, Failure } from '../../base/failure.js';
import { printable } from '../../base/path.js';
import type { Config } from '../../config/config.js';
import { checkPlatform } from '../../linux/probe/platform.js';
import type { Check } from './check.js';

const UNIT = 'prefetchd.service';
const MARK = 'PREFETCHD_DOCTOR_IN_SANDBOX';
/** These say how the daemon is run and supervised, and not what it may do. */
const NOT_SANDBOX =
  /^(Exec(Start|Stop|Reload|Condition)|Type$|Restart|Timeout|Watchdog|Kill|Notify|Syslog|Standard|RuntimeDirectory)/;
/** Those of `run` that `doctor` has too. */
const SHARED_FLAG = /(?<= )--(?:config|uid|cgroup|socket)[= ]\S+/g;

export const inSandbox = process.env[MARK] !== undefined;

function systemctl(...args: string[]): string[] {
  return (spawnSync('systemctl', [...args, UNIT], { encoding: 'utf8' }).stdout ?? '').split('\n');
}

export function hasService(): boolean {
  return (
    existsSync('/run/systemd/system') && systemctl('show', '--property=LoadState')[0] === 'LoadState=loaded'
  );
}

/** The settings that the unit and its drop-ins name, with the values that systemd has made of them. */
function sandboxSettings(): string[] {
  const names = new Set<string>();
  let section = '';
  for (const line of systemctl('cat')) {
    if (line.startsWith('[')) section = line.trim();
    const name = /^\s*(\w+)\s*=/.exec(line)?.[1];
    if (name && section === '[Service]' && !NOT_SANDBOX.test(name)) names.add(name);
  }
  if (names.size === 0) return [];
  return systemctl('show', `--property=${[...names].join()}`).filter((line) =>
    /=(?!\[unprintable\])./.test(line),
  );
}

function checksInSandbox(): Check[] {
  const [, program, command] =
    /path=(\S+) ; argv\[\]=(.*?) ; /.exec(systemctl('show', '--property=ExecStart')[0]) ?? [];
  if (!program) throw new Failure(`${UNIT} has no ExecStart. See "systemctl cat prefetchd".`);
  const flags = (command.match(SHARED_FLAG) ?? []).flatMap((flag) => flag.split(' '));
  const settings = [...sandboxSettings(), `RuntimeDirectory=prefetchd-doctor-${process.pid}`];
  const { stdout, stderr, status, error } = spawnSync(
    'systemd-run',
    ['--quiet', '--wait', '--pipe', '--collect', ...settings.map((line) => `--property=${line}`)].concat([
      `--setenv=${MARK}=1`,
      program,
      'doctor',
      '--json',
      ...flags,
    ]),
    { encoding: 'utf8' },
  );
  try {
    return (JSON.parse(stdout) as { checks: Check[] }).checks;
  } catch {
    const cause = error?.message ?? (stderr.trim().split('\n').at(-1) || `exit status ${status}`);
    throw new Failure(
      `${printable(program)} does not run with the settings of ${UNIT} (${printable(cause)}). See "systemctl cat prefetchd".`,
    );
  }
}

export function checkService(): string {
  const failed = checksInSandbox().filter(({ status }) => status === 'failed');
  if (failed.length === 0) return `the checks pass in the sandbox of ${UNIT} too`;
  const lines = failed.map(({ name, detail }) => `${name}: ${detail}`);
  throw new Failure([`In the sandbox of ${UNIT}:`, ...lines].join('\n'));
}

/** What a sandbox can take away without stopping the daemon. */
export function checkSandbox({ stateDir, metricsFile }: Config): string {
  const faults: string[] = [];
  for (const directory of metricsFile ? [stateDir, dirname(metricsFile)] : [stateDir]) {
    try {
      accessSync(directory, constants.W_OK);
    } catch (error) {
      faults.push(
        `Cannot write to ${printable(directory)} (${codeOf(error)}). ` +
          'Create it, and add it to ReadWritePaths= with "systemctl edit prefetchd".',
      );
    }
  }
  if (!checkPlatform().canTie)
    faults.push(
      'setpriv does not run, so bpftrace would outlast a daemon that is killed by some seconds. Install util-linux, and allow capset in SystemCallFilter=.',
    );
  if (faults.length > 0) throw new Failure(faults.join('\n'));
  return 'its directories are writable, and bpftrace ends with the daemon';
}
