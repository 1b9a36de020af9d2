import { setFlagsFromString } from 'node:v8';

/**
 * V8 sizes its heap for throughput: a steady stream of events makes it add some 60 MB that hold only garbage.
 * Both settings are read at each collection, so they take effect in a process that is already running.
 */
export function keepHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
  setFlagsFromString('--heap-growing-percent=30');
}
