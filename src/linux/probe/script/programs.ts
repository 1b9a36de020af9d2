// bpftrace cannot detach a program, and takes a second to start. So it is told to attach the costly ones to a
// tracepoint that all but never fires, where they are parked. The daemon attaches them to their own when it needs them.
import { Failure } from '../../../base/failure.js';
import type { Field, Tracepoints } from './tracepoints.js';

/** It fires when a file's writeback has failed. A program that runs then costs a stray record at worst. */
export const PARKING_PLACE = 'filemap:file_check_and_advance_wb_err';

/** A mark, the list of tracepoints, and the rest up to the next program. */
const PROGRAM = /^(?:#(\w+)\n)?((?:tracepoint:.*\n)+)([^]*?)(?=^#|^tracepoint:|^interval:|$(?![^]))/gm;

export interface ParkedProgram {
  /** It belongs on its tracepoints while the probe is awake, or whenever they exist. */
  when: 'awake' | 'whenever';
  tracepoints: string[];
}

/** Reads a field through those of the parking place that lie at the same offsets. Bytes beyond their end are 0. */
function readThrough(standIns: Field[], { name, offset, bytes, signed }: Field): string {
  const parts = standIns.flatMap((other) => {
    const [from, to] = [Math.max(offset, other.offset), Math.min(offset + bytes, other.offset + other.bytes)];
    if (from >= to) return [];
    const word = `((uint64)args->${other.name} >> ${8 * (from - other.offset)})`;
    return `((uint64)(uint${8 * (to - from)})${word} << ${8 * (from - offset)})`;
  });
  if (parts.length === 0)
    throw new Failure(`This kernel puts the field ${name} where the probe cannot read it. Update prefetchd.`);
  return `((${signed ? 'int' : 'uint'}${8 * bytes})(${parts.join(' | ')}))`;
}

/** Takes out the tracepoints that this machine lacks and, if it `parks`, moves the marked programs. */
export function placePrograms(script: string, tracepoints: Tracepoints, parks: boolean) {
  const parked: ParkedProgram[] = [];
  const standIns = tracepoints.fieldsOf(PARKING_PLACE);
  const program = (points: string[], body: string) =>
    points.length > 0 ? `${points.map((point) => `tracepoint:${point}`).join(',\n')}\n${body}` : '';

  const text = script.replace(
    PROGRAM,
    (_, when: ParkedProgram['when'] | undefined, list: string, body: string) => {
      const points = [...list.matchAll(/tracepoint:([\w:]+)/g)]
        .map(([, point]) => point)
        .filter((point) => when === 'whenever' || tracepoints.has(point));
      if (!parks || !when) return program(points, body);
      // Tracepoints whose fields lie alike share one program.
      const byBody = new Map<string, string[]>();
      for (const point of points) {
        const fields = new Map(tracepoints.fieldsOf(point).map((field) => [field.name, field]));
        const moved = body.replace(/args->(\w+)/g, (_, name: string) =>
          readThrough(standIns, fields.get(name)!),
        );
        byBody.set(moved, [...(byBody.get(moved) ?? []), point]);
      }
      for (const sharing of byBody.values()) parked.push({ when, tracepoints: sharing });
      return [...byBody.keys()].map((moved) => program([PARKING_PLACE], moved)).join('');
    },
  );
  return { text, parked };
}
