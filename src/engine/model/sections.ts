import { BadInput } from '../../base/failure.js';
import type { LateSection, Sections, Snapshot } from './predictor.js';

type Column = Uint8Array | Uint16Array | Uint32Array | Int32Array | Float32Array | Float64Array;
interface ColumnType<T extends Column> {
  new (length: number): T;
  readonly BYTES_PER_ELEMENT: number;
}

export function bytesOf(column: Column): Uint8Array {
  return new Uint8Array(column.buffer, column.byteOffset, column.byteLength);
}

export function piecesOf(section: Uint8Array | LateSection): Iterable<Uint8Array> {
  return 'pieces' in section ? section.pieces() : [section];
}

/** Encodes all that a snapshot has put off. */
export function sectionsOf(snapshot: Snapshot): Sections {
  const join = (section: LateSection) => Buffer.concat([...section.pieces()]);
  return new Map(
    [...snapshot].map(([name, section]) => [name, 'pieces' in section ? join(section) : section]),
  );
}

export function check(condition: unknown, fault: string): asserts condition {
  if (!condition) throw new BadInput(`The model is damaged: ${fault}.`);
}

/** A copy of a section as numbers. `length`, if given, is how many there must be. */
export function readColumn<T extends Column>(
  sections: Sections,
  name: string,
  type: ColumnType<T>,
  length?: number,
): T {
  const bytes = sections.get(name);
  check(bytes, `it has no section ${name}`);
  const found = bytes.length / type.BYTES_PER_ELEMENT;
  check(Number.isInteger(found) && found === (length ?? found), `section ${name} has the wrong length`);
  const column = new type(found);
  bytesOf(column).set(bytes);
  return column;
}

/** `column`, or a longer copy of it, so that `index` is inside. */
export function withRoomFor<T extends Column>(column: T, index: number): T {
  if (index < column.length) return column;
  const longer = new (column.constructor as ColumnType<T>)(Math.ceil(index * 1.25) + 16);
  longer.set(column);
  return longer;
}
