import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { BTF } from '../../../src/linux/probe/bpftrace.js';
import { trimBtf } from '../../../src/linux/probe/btf.js';
import { runToEnd, scratchDirectory } from '../../support/cli.js';
import { describeKernel } from '../../support/kernel.js';

const SCRIPT = `interval:ms:1 {
  $task = (struct task_struct *)0;
  printf("%d %d %d\\n", sizeof(*$task), sizeof($task->files->fdtab), sizeof($task->cgroups->dfl_cgrp->self));
  exit();
}`;

async function sizesWith(types) {
  const script = 'mount -t tracefs tracefs /sys/kernel/tracing; exec bpftrace -e "$0"';
  const env = { ...process.env, BPFTRACE_BTF: types };
  const { stdout } = await runToEnd('unshare', ['--mount', 'sh', '-c', script, SCRIPT], { env });
  return /^\d+ \d+ \d+$/m.exec(stdout)[0];
}

describeKernel("the kernel's types, trimmed", () => {
  test('are a small part of the whole, and bpftrace finds the same layouts in them', async () => {
    const [whole, file] = [readFileSync(BTF), `${scratchDirectory()}/btf`];
    const trimmed = trimBtf(whole, SCRIPT);
    const typeBytes = (btf) => btf.readUInt32LE(12);
    expect(typeBytes(trimmed)).toBeLessThan(typeBytes(whole) / 5);
    writeFileSync(file, trimmed);
    expect(await sizesWith(file)).toBe(await sizesWith(BTF));
  });

  test('are not made from a file that holds an unknown kind of type', () => {
    const btf = readFileSync(BTF);
    btf[btf.readUInt32LE(4) + 7] = 31;
    expect(trimBtf(btf, SCRIPT)).toBeUndefined();
    expect(trimBtf(Buffer.from('not BTF'), SCRIPT)).toBeUndefined();
  });
});
