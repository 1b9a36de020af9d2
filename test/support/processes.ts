import { readdirSync, readFileSync } from 'node:fs';

export const READER = 'prefetchd-read';

function statusOf(pid) {
  try {
    return readFileSync(`/proc/${pid}/status`, 'utf8');
  } catch {
    return '';
  }
}

export const isRunning = (pid) => /^State:\t[^Z]/m.test(statusOf(pid));

export function childrenNamed(parent, name) {
  const matches = (status) => status.startsWith(`Name:\t${name}\n`) && status.includes(`PPid:\t${parent}\n`);
  return readdirSync('/proc')
    .map(Number)
    .filter((pid) => pid && matches(statusOf(pid)) && isRunning(pid));
}
