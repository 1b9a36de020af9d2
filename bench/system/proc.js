import { readdirSync, readFileSync } from 'node:fs';

/** USER_HZ, which is 100 on every architecture that Node runs on. */
const MS_PER_TICK = 10;

/** Empty if the process or thread has just ended. */
function read(path) {
  try {
    return readFileSync(`/proc/${path}`, 'utf8');
  } catch (error) {
    if (error.code === 'ENOENT' || error.code === 'ESRCH') return '';
    throw error;
  }
}

/** The fields of /proc/PID/stat, indexed as proc(5) numbers them. */
function statOf(pid) {
  const text = read(`${pid}/stat`);
  return [undefined, pid, undefined, ...text.slice(text.lastIndexOf(')') + 2).split(' ')];
}

export function childrenOf(pid) {
  const all = readdirSync('/proc').filter((name) => /^\d+$/.test(name));
  return all.map(Number).filter((other) => Number(statOf(other)[4]) === pid);
}

/** A daemon's processes: itself with its readers, and its bpftrace. */
export function processesOf(daemon) {
  const children = childrenOf(daemon);
  const probe = children.filter((pid) => read(`${pid}/comm`) === 'bpftrace\n');
  return { own: [daemon, ...children.filter((pid) => !probe.includes(pid))], probe };
}

/** The CPU time of all live threads, from the scheduler's count of nanoseconds. */
export function cpuMsOf(pid) {
  const threads = readdirSync(`/proc/${pid}/task`);
  const nanoseconds = threads.map((thread) => parseInt(read(`${pid}/task/${thread}/schedstat`)) || 0);
  return nanoseconds.reduce((sum, each) => sum + each, 0) / 1e6;
}

/** The CPU time of all children that have ended and been waited for. Exact, then rounded down to ticks. */
export function cpuMsOfEndedChildren(pid) {
  const stat = statOf(pid);
  return (Number(stat[16]) + Number(stat[17])) * MS_PER_TICK;
}

export function bytesWrittenBy(pid) {
  return Number(/^write_bytes: (\d+)/m.exec(read(`${pid}/io`))[1]);
}

function statusBytes(pid, field) {
  return (new RegExp(`^${field}:\\s+(\\d+) kB`, 'm').exec(read(`${pid}/status`))?.[1] ?? 0) * 1024;
}

/** With its readers' own pages. The rest of theirs is the C library, which the daemon's figure already holds. */
export function residentBytesOf(daemon) {
  const readers = processesOf(daemon).own.slice(1);
  return readers.reduce((bytes, pid) => bytes + statusBytes(pid, 'RssAnon'), statusBytes(daemon, 'VmRSS'));
}

/** Through `read` and its relatives, from any kind of file. */
export function bytesReadBy(pid) {
  return Number(/^rchar: (\d+)/m.exec(read(`${pid}/io`))[1]);
}
