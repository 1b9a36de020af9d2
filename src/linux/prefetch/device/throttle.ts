import type { PrefetchLimits } from '../limits.js';

/** A serial disk pays for these once. Any other doubles them with each round trip. */
const FIRST_REQUESTS = 12;
/** This many slow answers that come one by one give a serial disk away. A hiccup delays many, which come at once. */
const SINGLE_FILE_SAMPLES = 3;
const SERIAL_REQUESTS = 2;
const FIRST_BYTES = 3 * 1024 ** 2;
const MIN_BYTES = 256 * 1024;
/** With this much in flight, latency is a matter of bandwidth and says little about the number of requests. */
export const BULK_BYTES = 512 * 1024;
/** Unless the reads are smaller than this on average: those never show what the link can carry. */
const BULK_TURN_BYTES = 32 * 1024;
/** A wait this short holds nobody up, and cannot be told from our own scheduling delay. */
const HARMLESS_MS = 4;
/** How long a small read may wait behind large ones. */
const BULK_DELAY_MS = 8;
/** What is left of the best bandwidth seen after each decision that has not seen it again. */
const BANDWIDTH_KEPT = 0.95;
const ROUND_SAMPLES = 8;
const LONE_SAMPLES = 5;
const FETCH_SAMPLES = 16;
/** How long a measurement of the unloaded latency serves. */
const BASE_LIFETIME_MS = 30_000;
/** Halving a limit of this many or more makes a queue of our own clearly shorter. */
const TELLING_LIMIT = 8;
const CALIBRATION_SAMPLES = 2;
/** Turns that find their file cached measure nothing, so calibration gives up after this many. */
const CALIBRATION_TURNS = 8;

export interface Sample {
  readonly latencyMs: number;
  /** `Throttle.round` when the turn began. */
  readonly round: number;
  /** Ours in flight during the turn, itself included. */
  readonly loadBytes: number;
  readonly loadTurns: number;
  /** How fast our reads arrived during the turn, all together. */
  readonly bytesPerMs: number;
  /** A single request, and none of ours beside it from start to end. */
  readonly alone: boolean;
}

const areAlike = (aMs: number, bMs: number) => Math.max(aMs, bMs) < 1.25 * Math.min(aMs, bMs);

function quartile(values: readonly number[], which: 1 | 3): number {
  return values.toSorted((a, b) => a - b)[Math.floor((which * values.length) / 4)];
}

/** A queue delays every read, a busy CPU only some, so the lower quartile tells them apart. */
const lowerQuartile = (values: readonly number[]) => quartile(values, 1);

/**
 * Finds how much a device takes at once without forming a queue, since a program's own read would wait in that
 * queue too. Each round compares the latency under load with that of a lone read, much as TCP Vegas does.
 */
export class Throttle {
  /** Rises with each decision. A turn begun under an earlier one says nothing about the present limit. */
  round = 0;
  /** Of small reads in the last round. */
  private latencyMs = 0;
  private requests = FIRST_REQUESTS;
  private bytes = FIRST_BYTES;
  private samples: number[] = [];
  private bulkSamples: number[] = [];
  private lone: number[] = [];
  private loneAtMs = -Infinity;
  private bestMs = Infinity;
  private fastestMs = Infinity;
  private calibration: { samples: number; turns: number } | undefined;
  private bytesPerMs = 0;
  private heldBack = { requests: false, bytes: false };
  /** The device is serving as much as the limit allows in a moment, so there is nothing to find out. */
  private isBlameless = false;
  /** The latency of the round before, if that seemed to be of a queue. */
  private queueingMs: number | undefined;
  private lastCut: { limit: number; latencyMs: number } | undefined;
  /** A latency that a lower limit did not shorten, or could not. */
  private slow = { ms: 0, atMs: -Infinity };
  private fetches: number[] = [];
  private singleFile = { samples: 0, lastMs: -Infinity };

  constructor(
    private readonly ceilings: () => Pick<PrefetchLimits, 'maxInFlight' | 'maxInFlightBytes'>,
    private readonly isBusyWithOthers: () => boolean = () => false,
  ) {}

  get requestLimit(): number {
    return this.calibration ? 1 : this.steadyLimit;
  }

  get steadyLimit(): number {
    return Math.min(Math.floor(this.requests), this.ceilings().maxInFlight);
  }

  get bytesLimit(): number {
    return Math.min(Math.floor(this.bytes), this.ceilings().maxInFlightBytes);
  }

  get isSerial(): boolean {
    return this.steadyLimit <= 3;
  }

  /** Even lone reads wait far longer than they used to: the queue is somebody else's. */
  get isCrowded(): boolean {
    return this.isSerial && (this.baseMs ?? 0) > 3 * this.bestMs + HARMLESS_MS;
  }

  private get baseMs(): number | undefined {
    return this.lone.length > 0 ? lowerQuartile(this.lone) : undefined;
  }

  /** What a read may take without having queued. */
  private unloadedMs(nowMs: number): number {
    const slowMs = nowMs - this.slow.atMs < BASE_LIFETIME_MS ? this.slow.ms : 0;
    return Math.max(this.baseMs ?? this.fastestMs, slowMs);
  }

  /** Work had to wait for a limit. One that is never reached has not been tested, and does not grow. */
  noteHeldBack(limit: 'requests' | 'bytes'): void {
    this.heldBack[limit] = true;
  }

  /**
   * Reads of any kind have arrived at this rate. What the device serves in a moment makes no queue to speak of, so
   * the limit need not be earned by small reads alone. A serial disk is far too slow to gain by this.
   */
  noteRate(requestsPerMs: number): void {
    const blameless = requestsPerMs * BULK_DELAY_MS;
    if (blameless > FIRST_REQUESTS) this.requests = Math.max(this.requests, blameless);
    this.isBlameless = blameless > FIRST_REQUESTS && blameless >= this.steadyLimit;
  }

  /**
   * A read with few bytes beside it took this long, at a server that fetches what it lacks from afar. About half of its
   * answers come at once, and beside those the others would pass for a queue.
   */
  noteFetch(latencyMs: number, nowMs: number): void {
    this.fetches = [...this.fetches, latencyMs].slice(-FETCH_SAMPLES);
    this.slow = { ms: quartile(this.fetches, 3), atMs: nowMs };
  }

  /** Call at the end of every turn, with a sample if it read anything. */
  record(sample: Sample | undefined, nowMs: number): void {
    if (sample) this.fastestMs = Math.min(this.fastestMs, sample.latencyMs);
    const isBulk = sample && sample.loadBytes >= Math.max(BULK_BYTES, sample.loadTurns * BULK_TURN_BYTES);
    if (sample?.alone && !isBulk) this.recordLone(sample.latencyMs, nowMs);
    if (sample && this.round === 0) this.startUp(sample, nowMs);
    if (this.calibration) {
      if (sample?.round === this.round || !sample) this.calibration.turns++;
      if (this.calibration.samples < CALIBRATION_SAMPLES && this.calibration.turns < CALIBRATION_TURNS)
        return;
      this.calibration = undefined;
      this.loneAtMs = nowMs;
      this.adjustRequests(nowMs);
    } else if (sample && isBulk) {
      this.bytesPerMs = Math.max(this.bytesPerMs, sample.bytesPerMs);
      if (this.bulkSamples.push(sample.latencyMs) >= ROUND_SAMPLES / 2) this.adjustBytes(nowMs);
    } else if (sample?.round === this.round) {
      // The first reads after a rise in the limit have not yet met the queue that it may cause.
      if (this.samples.push(sample.latencyMs) < Math.max(ROUND_SAMPLES, this.steadyLimit)) return;
      this.latencyMs = lowerQuartile(this.samples);
      this.adjustRequests(nowMs);
    }
  }

  /** Until the first decision each answer counts, since a round on a serial disk takes long and may be wasted. */
  private startUp({ latencyMs, loadBytes, alone }: Sample, nowMs: number): void {
    const { singleFile, fastestMs } = this;
    const isPrompt = latencyMs <= Math.max(HARMLESS_MS, 1.25 * fastestMs);
    const isApart = nowMs - singleFile.lastMs >= Math.max(HARMLESS_MS / 2, fastestMs / 2);
    singleFile.lastMs = nowMs;
    if (isPrompt || !isApart || alone) singleFile.samples = 0;
    else if (loadBytes < BULK_BYTES) singleFile.samples++;
    if (isPrompt && this.heldBack.requests) this.requests++;
    // Storage that is fetched as it is read gives its slow answers one by one too. Many prompt ones give it away.
    const isFetched = this.fetches.length > 0 || this.requests >= 2 * FIRST_REQUESTS;
    if (singleFile.samples < SINGLE_FILE_SAMPLES || isFetched) return;
    this.requests = SERIAL_REQUESTS;
    this.beginRound();
  }

  private recordLone(latencyMs: number, nowMs: number): void {
    if (nowMs - this.loneAtMs > BASE_LIFETIME_MS) this.lone = [];
    this.lone = [...this.lone, latencyMs].slice(-LONE_SAMPLES);
    this.loneAtMs = nowMs;
    if (this.lone.length === LONE_SAMPLES) this.bestMs = Math.min(this.bestMs, lowerQuartile(this.lone));
    if (this.calibration) this.calibration.samples++;
  }

  private adjustRequests(nowMs: number): void {
    this.reviewCut(nowMs);
    const { latencyMs } = this;
    const limit = this.steadyLimit;
    const baseMs = this.unloadedMs(nowMs);
    const toleratedMs = Math.max(HARMLESS_MS, 1.5 * baseMs + 1);
    const promptShare = this.samples.filter((ms) => ms <= 1.25 * baseMs).length / this.samples.length;
    const isQueueing = latencyMs > toleratedMs && !this.isBlameless;
    if (latencyMs > HARMLESS_MS && !this.isBlameless && nowMs - this.loneAtMs > BASE_LIFETIME_MS) {
      this.calibration = { samples: 0, turns: 0 };
    } else if (isQueueing) {
      // One slow round may be a hiccup of the machine. A queue of our own making is still there in the next.
      if (this.queueingMs) this.requests = Math.max(1, limit * Math.max(1 / 3, toleratedMs / latencyMs));
      const isTelling = limit >= TELLING_LIMIT && this.requests <= limit / 2;
      if (isTelling && areAlike(latencyMs, this.queueingMs ?? 0)) this.lastCut = { limit, latencyMs };
    } else if (this.heldBack.requests && (latencyMs <= HARMLESS_MS || promptShare > 1 / 2)) {
      this.requests = limit < 3 ? limit + 1 : limit * 1.5;
    }
    this.queueingMs = isQueueing ? latencyMs : undefined;
    this.beginRound();
  }

  /** Storage that is fetched as it is read answers at once for what it has, and then its slow answers are no queue. */
  private reviewCut(nowMs: number): void {
    const { lastCut, latencyMs } = this;
    this.lastCut = undefined;
    if (!lastCut || !areAlike(latencyMs, lastCut.latencyMs) || this.isBusyWithOthers()) return;
    this.slow = { ms: Math.min(latencyMs, lastCut.latencyMs), atMs: nowMs };
    this.requests = lastCut.limit;
    this.bytes = Math.max(this.bytes, FIRST_BYTES);
  }

  private beginRound(): void {
    this.round++;
    this.samples = [];
    this.heldBack.requests = false;
  }

  private adjustBytes(nowMs: number): void {
    const toleratedMs = 1.5 * this.unloadedMs(nowMs) + BULK_DELAY_MS;
    const factor = Math.min(this.heldBack.bytes ? 1.25 : 1, toleratedMs / lowerQuartile(this.bulkSamples));
    // What the device has been seen to deliver in that time causes no such wait. The program's own large reads do,
    // and giving way to them would leave it to read the rest by itself too.
    const blamelessBytes = Math.min(this.bytesLimit, this.bytesPerMs * toleratedMs);
    this.bytes = Math.max(MIN_BYTES, blamelessBytes, this.bytesLimit * Math.max(0.5, factor));
    this.bytesPerMs *= BANDWIDTH_KEPT;
    this.heldBack.bytes = false;
    this.bulkSamples = [];
  }
}
