import { execFile } from 'node:child_process';
import { uptime } from 'node:os';
import type { Config } from '../config/config.js';

/** A daemon that starts later than this after the kernel has missed the boot. packaging/launcher.sh has it too. */
const BOOT_SECONDS = 300;

export const isBootTime = (): boolean => uptime() < BOOT_SECONDS;

/** A daemon that watches a part of the machine has no business with its boot. */
export const replaysBoot = ({ bootReplay, uids, cgroup }: Config): boolean =>
  bootReplay && uids.length === 0 && !cgroup;

/** Whether systemd has yet to say "Startup finished", which waits for every unit that is starting. */
export function systemdIsBooting(): Promise<boolean> {
  return new Promise((resolve) =>
    execFile('systemctl', ['is-system-running'], (_, state) =>
      resolve(/^(initializing|starting)$/m.test(state)),
    ),
  );
}
