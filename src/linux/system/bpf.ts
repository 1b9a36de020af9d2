// The BPF maps and programs that a child process has loaded, and the tracepoints that programs can be attached to.
import { closeSync, readdirSync, readFileSync } from 'node:fs';
import { constants } from 'node:os';
import { codeOf } from '../../base/failure.js';
import { load, systemCall, systemError } from './syscall.js';

/** The commands of bpf(2). */
const BPF = { lookUp: 1, update: 2, delete: 3, programById: 13, mapById: 14, describe: 15, takeBatch: 25 };
const PERF = { tracepoint: 2, attributeBytes: 64, closeOnExec: 8, setProgram: 0x40042408, query: 0xc008240a };
/** The kernel allows no more on one tracepoint. */
const MAX_PROGRAMS = 64;
const BATCH_KEYS = 8192;
/** In `struct bpf_map_info`. */
const MAP_NAME = [24, 40] as const;

const bpf = systemCall('bpf', ['long', 'void *', 'long']);
const perfEventOpen = systemCall('perf_event_open', ['void *', 'long', 'long', 'long', 'long']);
const setProgram = systemCall('ioctl', ['long', 'long', 'long']);
const queryPrograms = systemCall('ioctl', ['long', 'long', 'void *']);
const pidfdOpen = systemCall('pidfd_open', ['long', 'long']);
const pidfdGetfd = systemCall('pidfd_getfd', ['long', 'long', 'long']);

/** Outside V8's heap, where they cannot move. */
const words = (count: number) => new BigUint64Array(new ArrayBuffer(8 * count));
const addressOf = (array: ArrayBufferView) => BigInt(load().koffi.address(array));
const pair = (low: number, high: number) => BigInt(low) | (BigInt(high) << 32n);

function command(number: number, ...fields: bigint[]): number {
  const attributes = BigUint64Array.from(fields);
  return bpf(number, attributes, attributes.byteLength);
}

function checked(result: number, call: string): number {
  if (result < 0) throw systemError(result, call);
  return result;
}

/** A map or program, and the descriptor by which a process holds it. */
export interface BpfObject {
  kind: 'map' | 'prog';
  id: number;
  pid: number;
  descriptor: number;
  /** The kernel counts a program's only while the sysctl kernel.bpf_stats_enabled is on. */
  runTimeMs: number;
}

/** Undefined if the descriptor, or its process, has just gone. */
function unlessGone<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ESRCH') return undefined;
    throw error;
  }
}

export function objectsOf(pid: number): BpfObject[] {
  return (unlessGone(() => readdirSync(`/proc/${pid}/fdinfo`)) ?? []).flatMap((name) => {
    const facts = unlessGone(() => readFileSync(`/proc/${pid}/fdinfo/${name}`, 'latin1')) ?? '';
    const [, kind, id] = /^(map|prog)_type:[^]*^\1_id:\s*(\d+)/m.exec(facts) ?? [];
    const runTimeMs = Number(/^run_time_ns:\s*(\d+)/m.exec(facts)?.[1] ?? 0) / 1e6;
    return id
      ? { kind: kind as BpfObject['kind'], id: Number(id), pid, descriptor: Number(name), runTimeMs }
      : [];
  });
}

/** The service has CAP_SYS_ADMIN, which the first way needs. A pod may lack that, and may copy its child's descriptor. */
export function openObject({ kind, id, pid, descriptor }: BpfObject): number {
  const byId = command(kind === 'map' ? BPF.mapById : BPF.programById, BigInt(id));
  if (byId !== -constants.errno.EPERM) return checked(byId, 'bpf');
  const holder = checked(pidfdOpen(pid, 0), 'pidfd_open');
  try {
    return checked(pidfdGetfd(holder, descriptor, 0), 'pidfd_getfd');
  } finally {
    closeSync(holder);
  }
}

/** A hash map whose keys and values have 64 bits. */
export class BpfMap {
  private readonly entry = words(2);
  private readonly fields: bigint[];

  constructor(private readonly descriptor: number) {
    this.fields = [BigInt(descriptor), addressOf(this.entry), addressOf(this.entry) + 8n];
  }

  get name(): string {
    const facts = Buffer.from(words(MAP_NAME[1] / 8).buffer);
    checked(command(BPF.describe, pair(this.descriptor, facts.length), addressOf(facts)), 'bpf');
    return facts.toString('latin1', ...MAP_NAME).split('\0')[0];
  }

  /** 0 for a missing key, as in bpftrace. */
  get(key: number): bigint {
    this.entry[0] = BigInt(key);
    return command(BPF.lookUp, ...this.fields) < 0 ? 0n : this.entry[1];
  }

  /** A full map takes no new key. */
  set(key: number, value: number): void {
    this.entry.set([BigInt(key), BigInt(value)]);
    command(BPF.update, ...this.fields);
  }

  delete(key: number): void {
    this.entry[0] = BigInt(key);
    command(BPF.delete, ...this.fields.slice(0, 2));
  }

  clear(): void {
    const [cursor, keys, values] = [1, BATCH_KEYS, BATCH_KEYS].map(words);
    const fields = [cursor, cursor, keys, values].map(addressOf);
    while (command(BPF.takeBatch, ...fields, pair(BATCH_KEYS, this.descriptor)) === 0);
  }

  close(): void {
    closeSync(this.descriptor);
  }
}

function openTracepoint(id: number): number {
  const attributes = new BigUint64Array(PERF.attributeBytes / 8);
  attributes.set([pair(PERF.tracepoint, PERF.attributeBytes), BigInt(id)]);
  // The event counts on one CPU, and its program runs on all.
  return checked(perfEventOpen(attributes, -1, 0, -1, PERF.closeOnExec), 'perf_event_open');
}

/** The program stays attached until the descriptor is closed, which blocks for tens of milliseconds. */
export function attachProgram(program: number, tracepointId: number): number {
  const event = openTracepoint(tracepointId);
  const result = setProgram(event, PERF.setProgram, program);
  if (result < 0) closeSync(event);
  checked(result, 'attaching a program');
  return event;
}

/** The ids of everyone's programs on a tracepoint, in the order in which they run. */
export function programsOn(tracepointId: number): number[] {
  const event = openTracepoint(tracepointId);
  try {
    const answer = new Uint32Array(2 + MAX_PROGRAMS).fill(MAX_PROGRAMS, 0, 1);
    checked(queryPrograms(event, PERF.query, answer), 'listing programs');
    return [...answer.subarray(2, 2 + answer[1])];
  } finally {
    closeSync(event);
  }
}
