import type { StreamEvent } from '../../../base/events.js';
import type { Volumes } from '../../mounts/volumes.js';
import { Decoder } from './decoder.js';
import { NameTable } from './names.js';
import { noProbeStats, type SharedPaths } from '../options.js';
import { ReorderQueue } from '../transport/reorder-queue.js';
import { Translator } from './translator.js';

/** Gives a function that turns what a `WireWriter` wrote into events, by the same steps as the probe's own output. */
export function wireReader(
  volumes: Volumes,
  pageBytes: number,
  paths?: SharedPaths,
): (bytes: Buffer) => StreamEvent[] {
  const [names, queue] = [new NameTable(), new ReorderQueue()];
  const translator = new Translator(names, volumes, noProbeStats(), pageBytes, paths);
  const refuse = (line: string) => {
    throw new Error(`the probe would not print "${line}"`);
  };
  const decoder = new Decoder(refuse, queue, names);
  return (bytes) => {
    decoder.push(bytes);
    return translator.translate(queue.take(Infinity, Infinity), 0);
  };
}
