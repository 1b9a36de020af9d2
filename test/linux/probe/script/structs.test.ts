import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Failure } from '../../../../src/base/failure.js';
import { BTF } from '../../../../src/linux/probe/transport/bpftrace.js';
import { KernelTypes } from '../../../../src/linux/probe/script/kernel-types.js';
import { withStructs } from '../../../../src/linux/probe/script/structs.js';
import { describeKernel } from '../../../support/kernel.js';

// Every test of the probe depends on the offsets. These are about what is left out.
describeKernel("the kernel's types", () => {
  test('come down to the structs and members that a script names', () => {
    const types = new KernelTypes(readFileSync(BTF));
    const script = withStructs('((struct list_head *)0)->prev + offsetof(list_head, prev)', types);
    expect(script.split('\n')).toEqual([
      expect.stringMatching(/^struct (\w+) \{.*\[8\]; struct \1 \* prev;/),
      expect.stringMatching(/->prev \+ 8$/),
    ]);
    expect(script).not.toContain('next');
    const integers = types.integersOnly();
    expect(integers.includes('\0pid_t\0')).toBe(true);
    expect(new KernelTypes(integers).find('list_head')).toBe(0);
  });

  test('give a clear error for what this kernel lacks, and for a file that is not understood', () => {
    const btf = readFileSync(BTF);
    expect(() => withStructs('(struct absent *)0', new KernelTypes(btf))).toThrow(/no struct absent/);
    btf[btf.readUInt32LE(4) + 7] = 31;
    for (const bytes of [btf, Buffer.from('not BTF')]) expect(() => new KernelTypes(bytes)).toThrow(Failure);
  });
});
