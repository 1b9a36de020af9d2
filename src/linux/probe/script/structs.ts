import { Failure } from '../../../base/failure.js';
import type { KernelTypes, Member } from './kernel-types.js';

const INTEGERS: Record<number, string | undefined> = { 1: 'char', 2: 'short', 4: 'int', 8: 'long' };

function lacking(what: string): never {
  throw new Failure(`This kernel has no ${what}, which the probe reads. Update prefetchd.`);
}

/**
 * Gives a script structs of its own, which hold only the members that it names, at this kernel's offsets. Left to
 * find the kernel's structs itself, bpftrace parses thousands of them a dozen times, which is most of its start.
 * A pointer to anything but a struct becomes an integer, and `offsetof(struct, member)` a number.
 */
export function withStructs(script: string, types: KernelTypes): string {
  const named = new Set(script.match(/(?<=->|\.)[a-z_]\w*/g));
  /** Grows as members lead to more. */
  const wanted = new Set<number>();
  const definitions = new Map<number, string>();

  const refer = (id: number) => {
    wanted.add(id);
    return `struct kernel_${id}`;
  };

  function typeOf(type: number): string | undefined {
    const shape = types.shape(type);
    switch (shape.kind) {
      case 'integer':
        return INTEGERS[shape.bytes] && `${shape.signed ? 'signed' : 'unsigned'} ${INTEGERS[shape.bytes]}`;
      case 'pointer': {
        const target = types.shape(shape.target);
        return target.kind === 'struct' ? `${refer(target.id)} *` : 'unsigned long';
      }
      case 'struct':
        define(shape.id);
        return refer(shape.id);
      case 'other':
        return undefined;
    }
  }

  /** Each member is padded by itself, within one union, since the kernel's members can overlap. */
  function place({ name, type, bitOffset, bits }: Member): string {
    const declared = bits > 0 ? 'unsigned char' : typeOf(type);
    if (!declared || (bits > 0 && (bitOffset % 8) + bits > 8)) return '';
    const padding = bitOffset >= 8 ? `char before_${name}[${bitOffset >> 3}]; ` : '';
    const lowBits = bitOffset % 8 > 0 ? `unsigned char below_${name} : ${bitOffset % 8}; ` : '';
    const member = `${declared} ${name}${bits > 0 ? ` : ${bits}` : ''};`;
    return `struct __attribute__((packed)) { ${padding}${lowBits}${member} }; `;
  }

  function define(id: number): void {
    if (definitions.has(id)) return;
    const members = types.members(id).filter(({ name }) => named.has(name));
    const body = members.map(place).join('');
    definitions.set(id, `${refer(id)} { union { char whole; ${body}}; };\n`);
  }

  const body = script
    .replace(/\bstruct (\w+)/g, (words, name: string) => refer(types.find(name) || lacking(words)))
    .replace(/\boffsetof\((\w+), (\w+)\)/g, (_, struct: string, name: string) =>
      String((types.member(struct, name) ?? lacking(`${struct}.${name}`)).bitOffset / 8),
    );
  for (const id of wanted) define(id);
  return [...definitions.values(), body].join('');
}
