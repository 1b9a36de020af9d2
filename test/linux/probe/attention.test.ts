import { expect, test } from 'vitest';
import { Attention, HEEDS } from '../../../src/linux/probe/attention.js';

const MINUTE_MS = 60_000;
const STEP_MS = 50;
const DISK = 8 << 20;

/** A host whose probe does as it is told. `work` is called at each step with the present orders. */
class Host {
  attention = Object.assign(new Attention(), { allowance: 0.01 });
  nowMs = 0;
  orders = this.attention.decide(0);

  pass(forMs, work = () => {}) {
    const { attention } = this;
    const before = attention.report.awakeMs;
    for (const endMs = this.nowMs + forMs; this.nowMs < endMs;) {
      work();
      this.orders = attention.decide(this.nowMs);
      attention.noteCostly(this.isAwake, this.nowMs);
      attention.noteCostly(this.isAwake, (this.nowMs += STEP_MS));
    }
    return (attention.report.awakeMs - before) / forMs;
  }

  get isAwake() {
    return this.orders.mode === 'awake';
  }

  /** One step of a process that does nothing but wait. */
  waits = ({ waitMs = 2, young = true, pid = 1, own = true } = {}) => {
    const { heedsWaits, ignoredSources } = this.orders;
    const wait = { kind: 'wait', pid, device: DISK, waitMs, young, own };
    if (this.isAwake) this.attention.noteEvents(Array(20).fill(wait), this.nowMs);
    else if (heedsWaits >= (young ? HEEDS.some : HEEDS.every) && !ignoredSources.includes(DISK))
      this.attention.noteRequest(pid, DISK, young, this.nowMs);
  };

  /** One step of a build, whose every command is new. */
  builds = () => {
    if (this.isAwake || this.orders.heedsCommands === HEEDS.every) this.attention.noteCommand(2, this.nowMs);
  };
}

test('an idle host sleeps, and heeds everything', () => {
  const host = new Host();
  expect(host.pass(MINUTE_MS)).toBe(0);
  expect(host.orders).toMatchObject({ mode: 'asleep', heedsWaits: HEEDS.every, heedsCommands: HEEDS.every });
});

test('a cold start keeps it awake to its end, and no longer', () => {
  const host = new Host();
  expect(host.pass(15_000, host.waits)).toBe(1);
  expect(host.attention.report).toMatchObject({ wakes: 1, reason: 'a cold start' });
  host.attention.noteEvents([{ kind: 'exit', pid: 1 }], host.nowMs);
  host.pass(500);
  expect(host.orders.mode).toBe('asleep');
});

test.each([
  ['waits and cannot be helped', (host) => host.waits()],
  ['runs new commands', (host) => host.builds()],
])('a host that always %s is awake for its allowance', (_, work) => {
  const host = new Host();
  expect(host.pass(10 * MINUTE_MS, () => work(host))).toBeLessThan(0.05);
  const share = host.pass(600 * MINUTE_MS, () => work(host));
  expect(share).toBeGreaterThan(0.009);
  expect(share).toBeLessThan(0.011);
});

test.each([
  ['builds', (host) => host.builds()],
  ['an old server that waits', (host) => host.waits({ young: false, pid: 3 })],
])('an hour of %s leaves enough for a cold start', (_, work) => {
  const host = new Host();
  host.pass(60 * MINUTE_MS, () => work(host));
  expect(host.pass(10_000, host.waits)).toBe(1);
});

test.each([
  ['pays for time awake', { waitMs: 0.5 }, 1],
  ['does so too while the process waits for what is read ahead', { waitMs: 2.4, own: false }, 1],
  ['does not, if the process goes on waiting all the same', { waitMs: 2.4 }, 0.05],
])('time saved %s', (_, wait, share) => {
  const host = new Host();
  const helped = () => {
    host.waits(wait);
    if (!host.isAwake) return;
    host.attention.noteRead(1, false, host.nowMs);
    host.attention.noteSaved(STEP_MS / 2);
  };
  expect(host.pass(10 * MINUTE_MS, helped)).toBeCloseTo(share, 1);
});

test('a known command is helped where starts have used up their share', () => {
  const host = new Host();
  host.pass(MINUTE_MS, host.waits);
  expect(host.orders).toMatchObject({ mode: 'asleep', heedsWaits: HEEDS.none, heedsCommands: HEEDS.some });
  expect(host.pass(3000, () => host.attention.noteRead(5, true, host.nowMs))).toBe(1);
  expect(host.orders.mutesTouches).toBe(true);
});

test('a slow start keeps it awake for as long as it uses what was read for it', () => {
  const host = new Host();
  host.attention.noteRead(5, true, 0);
  expect(host.pass(15_000, () => host.attention.noteUse(host.nowMs))).toBe(1);
  host.pass(6000);
  expect(host.orders.mode).toBe('asleep');
});

test('storage that takes a second for each request keeps it awake from the second on', () => {
  const host = new Host();
  for (const share of [0.25, 1]) {
    host.attention.noteRequest(1, DISK, true, host.nowMs);
    expect(host.pass(1000)).toBe(share);
  }
});

test('storage that is too fast to gain from is soon ignored, and heeded again once it is slow', () => {
  const host = new Host();
  expect(host.pass(10 * MINUTE_MS, () => host.waits({ waitMs: 0.08 }))).toBeLessThan(0.005);
  expect(host.orders).toMatchObject({ ignoredSources: [DISK], heedsCommands: HEEDS.every });
  host.pass(5 * MINUTE_MS);
  expect(host.pass(5000, host.waits)).toBe(1);
  host.pass(6000);
  expect(host.orders.ignoredSources).toEqual([]);
});

test('a slow disk is not ignored for the empty files or the fast disk beside it', () => {
  const host = new Host();
  const empty = { kind: 'open', pid: 1, cachedPages: 0, sizeBytes: 0 };
  const fast = { kind: 'wait', pid: 2, device: 1, waitMs: 0.05, young: true };
  for (const events of [
    Array(50).fill(empty),
    [{ ...fast, device: DISK, waitMs: 2 }, ...Array(50).fill(fast)],
  ]) {
    host.pass(STEP_MS, host.waits);
    host.attention.noteEvents(events, host.nowMs);
    host.pass(3000);
    expect(host.orders).toMatchObject({ mode: 'asleep', ignoredSources: [] });
  }
});

test('while paused, a cold start may spend only what learning may', () => {
  const host = new Host();
  host.attention.paused = true;
  expect(host.pass(20_000, host.waits)).toBeLessThan(0.65);
  expect(host.orders).toMatchObject({ heedsWaits: HEEDS.none, heedsCommands: HEEDS.none });
});

test('a hold costs nothing, and an allowance of 100% never sleeps', () => {
  const host = new Host();
  const { creditMs } = host.attention.report;
  host.attention.hold('the boot', 2 * MINUTE_MS);
  expect(host.pass(4 * MINUTE_MS)).toBeCloseTo(0.5);
  expect(host.attention.report).toMatchObject({ reason: 'the boot', creditMs });
  host.attention.allowance = 1;
  expect(host.pass(10 * MINUTE_MS, host.waits)).toBe(1);
});

test('a flood of touches is muted, until the probe has slept', () => {
  const host = new Host();
  host.pass(100, host.builds);
  expect(host.orders).toMatchObject({ mode: 'awake', mutesTouches: false });
  host.attention.noteEvents(Array(40_000).fill({ kind: 'touch', pid: 9 }), host.nowMs);
  host.pass(100, host.builds);
  expect(host.orders).toMatchObject({ mode: 'awake', mutesTouches: true });
  host.pass(6000);
  expect(host.orders).toMatchObject({ mode: 'asleep', mutesTouches: false });
});
