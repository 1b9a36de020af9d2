import { readFileSync, readlinkSync } from 'node:fs';
import type { ProcessCost } from '../../base/totals.js';
import type { BytePath } from '../../base/path.js';

/** USER_HZ is 100 on every architecture that Node runs on. */
const MS_PER_TICK = 10;

export function ownCost(): ProcessCost {
  const { user, system } = process.cpuUsage();
  return { cpuMs: Math.round((user + system) / 1000), rssBytes: process.memoryUsage.rss() };
}

export function costOf(pid: number | undefined): ProcessCost | null {
  if (pid === undefined) return null;
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
    const [userTicks, systemTicks] = stat
      .slice(stat.lastIndexOf(')') + 2)
      .split(' ')
      .slice(11, 13)
      .map(Number);
    const rssKilobytes = /^VmRSS:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'latin1'))?.[1];
    return { cpuMs: (userTicks + systemTicks) * MS_PER_TICK, rssBytes: Number(rssKilobytes ?? 0) * 1024 };
  } catch {
    return null;
  }
}

/** The real user id. Undefined if the process is gone. */
export function userOf(pid: number): number | undefined {
  try {
    return Number(/^Uid:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'latin1'))![1]);
  } catch {
    return undefined;
  }
}

/** Empty if the process is gone. Reading the link does not touch the file system that holds the binary. */
export function binaryOf(pid: number): BytePath {
  try {
    return readlinkSync(`/proc/${pid}/exe`, 'latin1').replace(/ \(deleted\)$/, '');
  } catch {
    return '';
  }
}
