import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { BadInput } from '../../base/failure.js';
import type { Emit, ReadOptions } from '../format.js';
import { cannotRead } from '../source.js';
import type { TraceSummary } from '../summary.js';
import { MemberReader, type Member } from './member.js';
import { Replay } from './replay.js';

const MEMBER_NAME = /\.(\d{1,7})(?:\.gz)?$/;
const STEPS_PER_BATCH = 4096;

/** An unpacked archive often wraps its files in one more directory. */
function listMembers(directory: string): { file: string; tid: number; bytes: number }[] {
  const entries = readdirSync(directory, { withFileTypes: true });
  const members = entries.flatMap(({ name }) => {
    const tid = MEMBER_NAME.exec(name)?.[1];
    const file = join(directory, name);
    const stats = tid === undefined ? undefined : statSync(file);
    return stats?.isFile() ? [{ file, tid: Number(tid), bytes: stats.size }] : [];
  });
  const inner = entries.filter((entry) => entry.isDirectory());
  return members.length === 0 && inner.length === 1 ? listMembers(join(directory, inner[0].name)) : members;
}

/** The `strace -ff` files of a directory, earliest first. Sets what `summary` can know before they are read. */
export async function findMembers(directory: string, summary: TraceSummary): Promise<Member[]> {
  let files;
  try {
    files = listMembers(directory);
  } catch (error) {
    throw cannotRead(summary.name, error);
  }
  if (files.length === 0) {
    throw new BadInput(
      `${summary.name} is a directory without files named NAME.PID, as strace -ff -o NAME writes them. ` +
        'Name the trace file itself.',
    );
  }
  const members: Member[] = [];
  let nearMs: number | undefined;
  for (const { file, tid } of files) {
    const reader = new MemberReader({ file, tid }, nearMs, { ...summary });
    await reader.fill();
    await reader.close();
    members.push({ file, tid, startMs: reader.log.startMs });
    nearMs ??= reader.log.startMs;
  }
  summary.totalBytes = files.reduce((total, { bytes }) => total + bytes, 0);
  summary.hasTimes = nearMs !== undefined;
  summary.hasPids = true;
  return members.sort((a, b) => (a.startMs ?? 0) - (b.startMs ?? 0) || a.tid - b.tid);
}

const nextMs = ({ steps }: MemberReader) => steps[steps.length - 1].timeMs;

/** Keeps the reader with the earliest step last. Among equal times, the one put in last comes first. */
function insert(active: MemberReader[], reader: MemberReader): void {
  if (reader.steps.length === 0) return;
  const timeMs = nextMs(reader);
  active.splice(active.findLastIndex((other) => nextMs(other) >= timeMs) + 1, 0, reader);
}

/**
 * Merges by time. A file joins when its thread is created or its first time has passed, so a child never
 * comes before its fork; and where times are equal or absent, a child runs before its parent goes on.
 */
export async function* mergeMembers(
  members: Member[],
  summary: TraceSummary,
  emit: Emit,
  options: ReadOptions,
): AsyncGenerator<void> {
  const replay = new Replay(emit, options, summary.hasTimes);
  const byTid = new Map(members.map((member) => [member.tid, member]));
  const started = new Set<Member>();
  const active: MemberReader[] = [];
  const start = async (member: Member | undefined) => {
    if (!member || started.has(member)) return;
    started.add(member);
    const reader = new MemberReader(member, member.startMs, summary, options);
    await reader.fill();
    insert(active, reader);
  };
  const isDue = ({ startMs = 0 }: Member) =>
    active.length === 0 || startMs < nextMs(active[active.length - 1]);

  for (let next = 0, count = 1; ; count++) {
    while (next < members.length && isDue(members[next])) await start(members[next++]);
    const reader = active.pop();
    const step = reader?.steps.pop();
    if (!reader || !step) break;
    replay.apply(step);
    if (reader.steps.length === 0) await reader.fill();
    insert(active, reader);
    if (step.action.kind === 'spawn') await start(byTid.get(step.action.child));
    if (count % STEPS_PER_BATCH === 0) yield await setImmediate();
  }
  summary.outcome = replay.outcome();
  yield;
}
