// Sends millions of real events through the daemon, with faults, and fails if anything grows.
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { BadInput, Failure } from '#prefetchd/base/failure.js';
import { formatCount, formatDuration, formatSize } from '#prefetchd/base/units.js';
import { describeMachine } from '../report/machine.js';
import { runProgram } from '../system/entry.js';
import { progress } from '../system/progress.js';
import { createSandbox, inOwnMountNamespace } from '../system/sandbox.js';
import { Rounds } from './rounds.js';
import { type Sample, Subject } from './subject.js';
import { verdictOn } from './verdict.js';

const USAGE = 'Usage: sudo npm run soak [-- --events N]';
/** Two samples for each third of the run. */
const MIN_ROUNDS = 6;
/** bpftrace is killed only early on, or its restarts would hide its growth. */
const ROUNDS_THAT_KILL = [1, 2];
const STATUS_EVERY_MS = 20;

function eventsWanted(): number {
  try {
    const { events } = parseArgs({ options: { events: { type: 'string', default: '10000000' } } }).values;
    if (Number(events) > 0) return Number(events);
  } catch {
    // The usage says it better.
  }
  throw new BadInput(USAGE);
}

/** Asks for the status for as long as `step` lasts, and gives the longest wait. */
async function slowestStatusDuring(step: () => Promise<unknown>, subject: Subject): Promise<number> {
  let slowestMs = 0;
  let over = false;
  async function watch() {
    for (; !over; await sleep(STATUS_EVERY_MS)) {
      const startMs = performance.now();
      await subject.look();
      slowestMs = Math.max(slowestMs, performance.now() - startMs);
    }
  }
  await Promise.all([step().finally(() => (over = true)), watch()]);
  return slowestMs;
}

function showSample({ status, daemon, bpftrace }: Sample): void {
  const usage = ({ rssBytes, descriptors }: Sample['daemon']) =>
    `${formatSize(rssBytes)}, ${descriptors} descriptors`;
  const events = formatCount(status.events.seen).padStart(10);
  progress(
    `${events} events   model ${formatSize(status.model.bytes)}   daemon ${usage(daemon)}   bpftrace ${usage(bpftrace)}`,
  );
}

async function soak(events: number): Promise<void> {
  const sandbox = createSandbox();
  const subject = new Subject(sandbox);
  const rounds = new Rounds(sandbox, subject);
  const samples: Sample[] = [];
  const slowestMs: Record<string, number> = {};
  await subject.becomes('running');
  await rounds.prepare();
  for (let round = 1; round <= MIN_ROUNDS || samples.at(-1)!.status.events.seen < events; round++) {
    if (ROUNDS_THAT_KILL.includes(round)) await subject.killProbe();
    for (const [name, step] of Object.entries(rounds.steps(round)))
      slowestMs[name] = Math.max(slowestMs[name] ?? 0, await slowestStatusDuring(step, subject));
    await subject.quiet();
    samples.push(await subject.sample());
    showSample(samples.at(-1)!);
  }
  const canaryKept = await rounds.canaryKept();
  const verdict = verdictOn({
    samples,
    floodStatusMs: slowestMs.flood,
    canaryKept,
    ...(await subject.stop()),
  });

  const { hardware, software } = await describeMachine();
  console.log(`\n${hardware}; ${software}\n\nSlowest status during:`);
  for (const [name, ms] of Object.entries(slowestMs))
    console.log(`      ${name.padEnd(37)}${formatDuration(ms)}`);
  console.log('\nThe least memory and the median descriptors of the middle third, then of the last:');
  for (const { name, found, met } of verdict)
    console.log(`${met ? 'ok  ' : 'FAIL'}  ${name.padEnd(37)}${found}`);
  if (!verdict.every(({ met }) => met)) throw new Failure('The soak failed.');
}

await runProgram(() => {
  const events = eventsWanted();
  return inOwnMountNamespace(() => soak(events));
});
