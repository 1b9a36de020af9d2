import { readdirSync, readFileSync } from 'node:fs';
import { codeOf } from '#prefetchd/base/failure.js';
import { sum } from '../report/statistics.js';

/** USER_HZ, which is 100 on every architecture that Node runs on. */
const MS_PER_TICK = 10;

/** Empty if the process or thread has just ended. */
function read(path: string, how = (whole: string) => readFileSync(whole, 'utf8')): string {
  try {
    return how(`/proc/${path}`);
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

function childrenOf(pid: number): number[] {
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
  const threads = read(`${pid}/task`, (path) => readdirSync(path).join(' ')).split(' ');
  const nanoseconds = threads.map((thread) => parseInt(read(`${pid}/task/${thread}/schedstat`)) || 0);
  return sum(nanoseconds) / 1e6;
}

/** The CPU time of all children that have ended and been waited for. Exact, then rounded down to ticks. */
function cpuMsOfEndedChildren(pid: number): number {
  const stat = statOf(pid);
  return (Number(stat[16]) + Number(stat[17])) * MS_PER_TICK;
}

/** With bpftrace and the readers, also those that have ended. */
export function cpuMsOfDaemon(pid: number): number {
  return sum([pid, ...childrenOf(pid)].map(cpuMsOf)) + cpuMsOfEndedChildren(pid);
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
