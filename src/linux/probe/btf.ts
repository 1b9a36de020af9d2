// Cuts the kernel's type information (BTF, see Documentation/bpf/btf.rst) down to what one script can reach.
// Given all of it, bpftrace follows every pointer in task_struct, and has clang parse the result a dozen times.

const MAGIC = 0xeb9f;
const HEADER_BYTES = 24;
const [INT, POINTER, ARRAY, STRUCT, UNION, ENUM, TYPEDEF, PROTOTYPE, ENUM64] = [1, 2, 3, 4, 5, 6, 8, 13, 19];
/** Typedef, volatile, const, restrict and type tag: other names for the type that they refer to. */
const ALIASES = [TYPEDEF, 9, 10, 11, 18];
/** Every type starts with three words: its name, its kind and number of members, and its size or another type. */
const HEAD_WORDS = 3;
/** By kind, the words that follow those: once, and for each member. */
const FIXED_WORDS = [0, 1, 0, 3, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 1, 0, 0];
const MEMBER_WORDS = [0, 0, 0, 0, 3, 3, 2, 0, 0, 0, 0, 0, 0, 2, 0, 3, 0, 0, 0, 3];

class Types {
  /** Where each type starts in `words`, by id. Id 0 is void. */
  readonly starts = [-1];

  constructor(
    readonly words: Uint32Array,
    readonly strings: Buffer,
  ) {
    for (let at = 0; at < words.length; at += this.length(this.starts.length - 1)) this.starts.push(at);
  }

  kind(id: number): number {
    return id === 0 ? 0 : (this.words[this.starts[id] + 1] >>> 24) & 0x1f;
  }

  /** NaN for a kind that is newer than this code. */
  length(id: number): number {
    const kind = this.kind(id);
    return HEAD_WORDS + FIXED_WORDS[kind] + MEMBER_WORDS[kind] * (this.words[this.starts[id] + 1] & 0xffff);
  }

  nameAt(at: number): string {
    return this.strings.toString('latin1', this.words[at], this.strings.indexOf(0, this.words[at]));
  }

  hasMembers(id: number): boolean {
    return this.kind(id) === STRUCT || this.kind(id) === UNION;
  }

  /** The places in `words` at which this type refers to others. A member's name is in the word before. */
  references(id: number): number[] {
    const [kind, body] = [this.kind(id), this.starts[id] + HEAD_WORDS];
    if (kind === POINTER || ALIASES.includes(kind)) return [body - 1];
    if (kind === ARRAY) return [body, body + 1];
    const members = this.hasMembers(id) ? (this.length(id) - HEAD_WORDS) / MEMBER_WORDS[kind] : 0;
    return Array.from({ length: members }, (_, member) => body + member * MEMBER_WORDS[kind] + 1);
  }

  isNumber(id: number): boolean {
    while (ALIASES.includes(this.kind(id))) id = this.words[this.starts[id] + 2];
    return [INT, ENUM, ENUM64].includes(this.kind(id));
  }
}

/** Every kind of number, since a tracepoint's fields may be of any, and the structs that `names` lead to. */
function reachable(types: Types, names: Set<string>): number[] {
  const kept = new Set<number>();
  const followed = new Set<number>();
  const keep = (id: number, follow: boolean): void => {
    if (id === 0 || types.kind(id) === PROTOTYPE || (follow ? followed : kept).has(id)) return;
    kept.add(id);
    if (follow) followed.add(id);
    else if (types.kind(id) === POINTER) return;
    for (const at of types.references(id))
      keep(types.words[at], types.hasMembers(id) ? names.has(types.nameAt(at - 1)) : follow);
  };
  for (let id = 1; id < types.starts.length; id++) {
    const kind = types.kind(id);
    if (types.hasMembers(id)) {
      if (names.has(`${kind === STRUCT ? 'struct' : 'union'} ${types.nameAt(types.starts[id])}`))
        keep(id, true);
    } else if ((kind <= TYPEDEF || kind === ENUM64) && types.isNumber(id)) keep(id, false);
  }
  return [...kept].sort((a, b) => a - b);
}

/**
 * Each struct that is kept keeps its layout. A pointer that the script does not follow may become `void *`.
 * Undefined if `btf` is not in a form that this understands.
 */
export function trimBtf(btf: Buffer, script: string): Buffer | undefined {
  if (btf.length < HEADER_BYTES || btf.readUInt16LE(0) !== MAGIC) return undefined;
  const section = (at: number) => {
    const start = btf.readUInt32LE(4) + btf.readUInt32LE(at);
    return btf.subarray(start, start + btf.readUInt32LE(at + 4));
  };
  const types = new Types(new Uint32Array(new Uint8Array(section(8)).buffer), section(16));
  if (Number.isNaN(types.length(types.starts.length - 1))) return undefined;

  const kept = reachable(types, new Set(script.match(/\b(struct|union) \w+|(?<=(->|\.))\w+/g)));
  const newIds = new Map(kept.map((id, index) => [id, index + 1]));
  const records = kept.map((id) => {
    for (const at of types.references(id)) types.words[at] = newIds.get(types.words[at]) ?? 0;
    return new Uint8Array(types.words.buffer, 4 * types.starts[id], 4 * types.length(id));
  });
  const typeBytes = records.reduce((sum, { length }) => sum + length, 0);
  const header = Uint32Array.of(
    btf.readUInt32LE(0),
    HEADER_BYTES,
    0,
    typeBytes,
    typeBytes,
    types.strings.length,
  );
  return Buffer.concat([new Uint8Array(header.buffer), ...records, types.strings]);
}
