// What tracefs says of a tracepoint, which is named as in the script: `sched:sched_switch`.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export interface Field {
  name: string;
  offset: number;
  bytes: number;
  signed: boolean;
}

const FIELD = /field:.*?(\w+)(?:\[.*\])?;\s+offset:(\d+);\s+size:(\d+);\s+signed:(\d)/g;

export class Tracepoints {
  constructor(private readonly tracefs: string) {}

  has(point: string): boolean {
    return existsSync(this.fileOf(point, 'id'));
  }

  idOf(point: string): number {
    return Number(readFileSync(this.fileOf(point, 'id'), 'latin1'));
  }

  /** Those that a program may read. None if the tracepoint is missing. */
  fieldsOf(point: string): Field[] {
    const format = this.has(point) ? readFileSync(this.fileOf(point, 'format'), 'latin1') : '';
    return [...format.matchAll(FIELD)]
      .filter(([, name]) => !name.startsWith('common_'))
      .map(([, name, offset, bytes, signed]) => ({
        name,
        offset: +offset,
        bytes: +bytes,
        signed: signed === '1',
      }));
  }

  hasField(point: string, name: string): boolean {
    return this.fieldsOf(point).some((field) => field.name === name);
  }

  private fileOf(point: string, name: string): string {
    return join(this.tracefs, 'events', ...point.split(':'), name);
  }
}
