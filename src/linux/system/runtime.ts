import { setFlagsFromString } from 'node:v8';

/** V8's defaults suit a busy server. Each of these is read when needed, so a running process can set it. */
const FLAGS = [
  // A steady stream of events would make the heap add some 60 MB that hold only garbage.
  '--semi-space-growth-factor=1',
  // By default one cold start is enough to set off the optimising compiler, which then takes a quarter of
  // the daemon's CPU time just when the program needs it. With this, only sustained load does.
  '--interrupt-budget=2000000',
  // After idle hours the next cold start would wait for the prefetching code to be compiled again.
  '--no-flush-bytecode',
  // Once its heap has grown and work has stopped, V8 collects three times over. The first gives nearly all back.
  '--memory-reducer-single-gc',
];

/** Otherwise garbage takes more memory the longer events keep coming. */
export function keepHeapSmall(): void {
  setFlagsFromString('--heap-growing-percent=30');
}

export function tuneRuntime(): void {
  keepHeapSmall();
  for (const flag of FLAGS) setFlagsFromString(flag);
}
