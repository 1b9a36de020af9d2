// Reads the layout of the kernel's structs from BTF, which Documentation/bpf/btf.rst in its source defines.
import { Failure } from '../../../base/failure.js';

const MAGIC = 0xeb9f;
const KIND = { int: 1, pointer: 2, struct: 4, union: 5, enum: 6, typedef: 8 };
/** typedef, volatile, const, restrict and type tags. */
const ALIASES = new Set([8, 9, 10, 11, 18]);
const HEADER_BYTES = 24;
const TYPE_BYTES = 12;
/** By kind: the bytes that follow a type once, and for each of its members. */
const EXTRA_BYTES = [0, 4, 0, 12, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 4, 0, 0, 4, 0, 0];
const MEMBER_BYTES = [0, 0, 0, 0, 12, 12, 8, 0, 0, 0, 0, 0, 0, 8, 0, 12, 0, 0, 0, 12];

export interface Member {
  name: string;
  type: number;
  bitOffset: number;
  /** 0 unless it is a bit field. */
  bits: number;
}

export type Shape =
  | { kind: 'integer'; bytes: number; signed: boolean }
  | { kind: 'pointer'; target: number }
  | { kind: 'struct'; id: number }
  | { kind: 'other' };

export class KernelTypes {
  /** Where each type starts, by its id. Type 0 is void. */
  private readonly starts = [0];
  private readonly structs = new Map<string, number>();
  private readonly stringsStart: number;

  constructor(private readonly btf: Buffer) {
    if (btf.length < HEADER_BYTES || btf.readUInt16LE(0) !== MAGIC)
      throw new Failure(
        "The kernel's type information is not little-endian BTF, so the probe cannot run here.",
      );
    const [header, types, typeBytes, strings] = [4, 8, 12, 16].map((at) => btf.readUInt32LE(at));
    this.stringsStart = header + strings;
    for (let at = header + types; at < header + types + typeBytes;) {
      const id = this.starts.push(at) - 1;
      const kind = this.kind(id);
      if (kind >= EXTRA_BYTES.length)
        throw new Failure(`The kernel's type information has an unknown kind, ${kind}. Update prefetchd.`);
      if (kind === KIND.struct) {
        const name = this.nameAt(at);
        if (!this.structs.has(name)) this.structs.set(name, id);
      }
      at += TYPE_BYTES + EXTRA_BYTES[kind] + MEMBER_BYTES[kind] * (btf[at + 4] | (btf[at + 5] << 8));
    }
  }

  /** The id of a struct; 0 if there is none. */
  find(struct: string): number {
    return this.structs.get(struct) ?? 0;
  }

  member(struct: string, name: string): Member | undefined {
    return this.members(this.find(struct)).find((member) => member.name === name);
  }

  /** Those of anonymous structs and unions are included, as in C. */
  members(id: number): Member[] {
    if (id === 0) return [];
    const { btf } = this;
    const start = this.starts[id];
    const hasBitFields = btf[start + 7] >= 128;
    return Array.from({ length: btf.readUInt16LE(start + 4) }).flatMap((_, index) => {
      const at = start + TYPE_BYTES * (index + 1);
      const [name, type] = [this.nameAt(at), btf.readUInt32LE(at + 4)];
      const bitOffset = btf.readUIntLE(at + 8, hasBitFields ? 3 : 4);
      if (name) return { name, type, bitOffset, bits: hasBitFields ? btf[at + 11] : 0 };
      const shape = this.shape(type);
      const inner = shape.kind === 'struct' ? this.members(shape.id) : [];
      return inner.map((member) => ({ ...member, bitOffset: bitOffset + member.bitOffset }));
    });
  }

  shape(type: number): Shape {
    const id = this.unaliased(type);
    const [at, kind] = [this.starts[id], this.kind(id)];
    const sizeOrType = this.btf.readUInt32LE(at + 8);
    if (kind === KIND.pointer) return { kind: 'pointer', target: sizeOrType };
    if (kind === KIND.struct || kind === KIND.union) return { kind: 'struct', id };
    if (kind !== KIND.int && kind !== KIND.enum) return { kind: 'other' };
    return { kind: 'integer', bytes: sizeOrType, signed: kind === KIND.int && (this.btf[at + 15] & 1) === 1 };
  }

  /** BTF that holds only the integers and their typedefs, which is all that the fields of a tracepoint need. */
  integersOnly(): Buffer {
    const { btf, starts } = this;
    const kept = [...starts.keys()].filter(
      (id) => [KIND.int, KIND.typedef].includes(this.kind(id)) && this.kind(this.unaliased(id)) === KIND.int,
    );
    const newIds = new Map(kept.map((id, index) => [id, index + 1]));
    const names = ['', ...kept.map((id) => this.nameAt(starts[id]))];
    let nameStart = 0;
    const records = Buffer.concat(
      kept.map((id, index) => {
        const kind = this.kind(id);
        const record = Buffer.copyBytesFrom(btf, starts[id], TYPE_BYTES + EXTRA_BYTES[kind]);
        record.writeUInt32LE((nameStart += names[index].length + 1), 0);
        if (kind === KIND.typedef) record.writeUInt32LE(newIds.get(this.unaliased(id))!, 8);
        return record;
      }),
    );
    const strings = Buffer.from(`${names.join('\0')}\0`, 'latin1');
    const header = [btf.readUInt32LE(0), HEADER_BYTES, 0, records.length, records.length, strings.length];
    return Buffer.concat([new Uint8Array(Uint32Array.from(header).buffer), records, strings]);
  }

  private kind(id: number): number {
    return id === 0 ? 0 : this.btf[this.starts[id] + 7] & 31;
  }

  private unaliased(id: number): number {
    return ALIASES.has(this.kind(id)) ? this.unaliased(this.btf.readUInt32LE(this.starts[id] + 8)) : id;
  }

  private nameAt(at: number): string {
    const start = this.stringsStart + this.btf.readUInt32LE(at);
    return this.btf.toString('latin1', start, this.btf.indexOf(0, start));
  }
}
