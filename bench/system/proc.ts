import { readdirSync, readFileSync } from 'node:fs';
import { codeOf } from '#prefetchd/base/failure.js';
import { sum } from '../report/statistics.js';

/** USER_HZ, which is 100 on every architecture that Node runs on. */
const MS_PER_TICK = 10;

/** Empty if the process or thread has just ended. */
function read(path: string): string {
  try {
    return readFileSync(`/proc/${path}`, 'utf8');
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ESRCH') return '';
    throw error;
  }
}

/** The fields of /proc/PID/stat, indexed as proc(5) numbers them. */
function statOf(pid: number): string[] {
  const text = read(`${pid}/stat`);
  return ['', String(pid), '', ...text.slice(text.lastIndexOf(')') + 2).split(' ')];
}

export function childrenOf(pid: number): number[] {
  const all = readdirSync('/proc').filter((name) => /^\d+$/.test(name));
  return all.map(Number).filter((other) => Number(statOf(other)[4]) === pid);
}

/** A daemon's processes: itself with its readers, and its bpftrace. */
export function processesOf(daemon: number): { own: number[]; probe: number[] } {
  const children = childrenOf(daemon);
  const probe = children.filter((pid) => read(`${pid}/comm`) === 'bpftrace\n');
  return { own: [daemon, ...children.filter((pid) => !probe.includes(pid))], probe };
}

/** The CPU time of all live threads, from the scheduler's count of nanoseconds. */
function cpuMsOf(pid: number): number {
  const threads = readdirSync(`/proc/${pid}/task`);
  const nanoseconds = threads.map((thread) => parseInt(read(`${pid}/task/${thread}/schedstat`)) || 0);
  return sum(nanoseconds) / 1e6;
}

/** The CPU time of all children that have ended and been waited for. Exact, then rounded down to ticks. */
export function cpuMsOfEndedChildren(pid: number): number {
  const stat = statOf(pid);
  return (Number(stat[16]) + Number(stat[17])) * MS_PER_TICK;
}

/** Readers and probes that have ended count as the daemon's. */
export function cpuMsOfDaemon(pid: number): { daemonMs: number; probeMs: number } {
  const { own, probe } = processesOf(pid);
  return { daemonMs: sum(own.map(cpuMsOf)) + cpuMsOfEndedChildren(pid), probeMs: sum(probe.map(cpuMsOf)) };
}

export function bytesWrittenBy(pid: number): number {
  return Number(/^write_bytes: (\d+)/m.exec(read(`${pid}/io`))?.[1]);
}

function statusBytes(pid: number, field: string): number {
  return Number(new RegExp(`^${field}:\\s+(\\d+) kB`, 'm').exec(read(`${pid}/status`))?.[1] ?? 0) * 1024;
}

/** The daemon's figure has its readers' own pages. The rest of theirs is the C library, which it already holds. */
export function residentBytesOf(daemon: number): { daemonBytes: number; probeBytes: number } {
  const { own, probe } = processesOf(daemon);
  const readers = own.slice(1).map((pid) => statusBytes(pid, 'RssAnon'));
  return {
    daemonBytes: statusBytes(daemon, 'VmRSS') + sum(readers),
    probeBytes: sum(probe.map((pid) => statusBytes(pid, 'VmRSS'))),
  };
}

/** Through `read` and its relatives, from any kind of file. */
export function bytesReadBy(pid: number): number {
  return Number(/^rchar: (\d+)/m.exec(read(`${pid}/io`))?.[1]);
}
