import { EventEmitter } from 'node:events';
import { readdirSync } from 'node:fs';
import { getPriority, setPriority } from 'node:os';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/**
 * V8 complains on standard error of a flag that it does not know, and cannot be asked first. So a later
 * version than the last one checked (that of Node 26) keeps its defaults.
 */
const NEWEST_CHECKED_V8 = 14;
/** That of Node 20. */
const OLDEST_V8 = 11;
const V8 = parseInt(process.versions.v8);

/** V8's defaults suit a busy server. Each of these is read when needed, so a running process can set it. */
const FLAGS = [
  // A steady stream of events would make the heap add some 60 MB that hold only garbage.
  '--semi-space-growth-factor=1',
  // After idle hours the next cold start would wait for the prefetching code to be compiled again.
  '--no-flush-bytecode',
];

/** When V8's optimising compiler sets to work, by how long the process will live. */
const OPTIMISING = {
  /** It would take a quarter of the CPU time just when the program needs that. Only sustained load is worth it. */
  brief:
    V8 === OLDEST_V8
      ? ['--interrupt-budget=2000000']
      : ['--invocation-count-for-turbofan=90000', '--invocation-count-for-maglev=12000'],
  /** Early, so that a short rehearsal does. Without inlining that is quick, and a surprise undoes only one function. */
  long: [
    V8 === OLDEST_V8 ? '--interrupt-budget=20000' : '--invocation-count-for-turbofan=1000',
    '--no-turbo-inlining',
  ],
};

/** Otherwise each function that the rehearsal left small or nearly hot would be compiled at its next few calls. */
const NOT_NEARLY_HOT = ['--max-bytecode-size-for-early-opt=0', '--ticks-before-optimization=5'];

/** Once its heap has grown and work has stopped, V8 collects several times over. The first gives nearly all back. */
const REDUCE_ONCE = V8 === OLDEST_V8 ? '--memory-reducer-single-gc' : '--memory-reducer-gc-count=1';
/**
 * V8 aborts if that flag finds such a series under way. It begins one only from a timer of 8 s, on this thread, so
 * a process that is younger than this has none.
 */
const SAFE_TO_REDUCE_ONCE_MS = 7000;

/**
 * V8 leaves 8 MB or more to garbage and to gaps, for which a model of this many files leaves no room. These flags
 * make it collect and compact about three times as often.
 */
const LARGE_MODEL = { files: 32_768, flags: ['--optimize-for-size', '--heap-growing-percent=10'] };
let isModelLarge = false;

const COMPILER_NICE = 10;
const MOST_NICE = 19;

function setFlag(flag: string): void {
  if (V8 <= NEWEST_CHECKED_V8) setFlagsFromString(flag);
}

/** Otherwise garbage takes more memory the longer events keep coming. */
export function keepHeapSmall(): void {
  setFlag('--heap-growing-percent=30');
}

/** Call it as the model grows. */
export function fitHeapTo(modelFiles: number): void {
  if (isModelLarge || modelFiles < LARGE_MODEL.files) return;
  isModelLarge = true;
  LARGE_MODEL.flags.forEach(setFlag);
}

/** What a rehearsal has not made hot is rare, and compiling it would cost warm programs more than running it does. */
export function optimiseSparingly(): void {
  [...OPTIMISING.brief, ...(V8 === OLDEST_V8 ? NOT_NEARLY_HOT : [])].forEach(setFlag);
}

let collect: ((options?: { type: 'minor' }) => void) | undefined;

/** A `minor` collection takes about a millisecond, and frees only what is young. */
export function collectGarbage(type: 'major' | 'minor'): void {
  if (V8 > NEWEST_CHECKED_V8) return;
  if (!collect) setFlag('--expose-gc');
  collect ??= runInNewContext('globalThis.gc') as typeof collect;
  // The buffers that one collection finds dead are freed by another thread, and for certain before the next begins.
  collect?.({ type: 'minor' });
  if (type === 'minor') collect?.({ type });
  else collect?.();
}

/**
 * When a field first holds a fraction, V8 retires its class's shape. An older object keeps that until it is next
 * used, and any optimised function that meets it first is thrown away. So after a rehearsal, bring up to date the
 * objects that `root` leads to through fields.
 */
export function updateShapes(root: object): void {
  const objects = new Set([root]);
  for (const object of objects) {
    if (Symbol.iterator in object || object instanceof EventEmitter) continue;
    Object.assign(object, {});
    for (const value of Object.values(object) as unknown[])
      if (typeof value === 'object' && value !== null) objects.add(value);
  }
}

export function tuneRuntime(life: keyof typeof OPTIMISING = 'long'): void {
  keepHeapSmall();
  [...FLAGS, ...OPTIMISING[life]].forEach(setFlag);
  if (performance.now() < SAFE_TO_REDUCE_ONCE_MS) setFlag(REDUCE_ONCE);
}

/**
 * Lets the threads that V8 compiles on give way to programs, bpftrace and this one. Call it before any others are
 * started, which take this thread's priority.
 */
export function putCompilerLast(): void {
  try {
    const nice = Math.min(MOST_NICE, getPriority() + COMPILER_NICE);
    for (const thread of readdirSync('/proc/self/task').map(Number))
      if (thread !== process.pid) setPriority(thread, nice);
  } catch {
    // A sandbox may refuse, which costs only some speed.
  }
}
