import { spawnSync } from 'node:child_process';
import { existsSync, readlinkSync } from 'node:fs';
import { describe, test } from 'vitest';

function whyNot() {
  if (process.getuid() !== 0) return 'needs root';
  if (spawnSync('bpftrace', ['--version']).status !== 0) return 'needs bpftrace';
  if (!existsSync('/sys/kernel/btf/vmlinux')) return 'needs a kernel with BTF';
  if (process.env.PREFETCHD_TEST_MOUNT_NS !== readlinkSync('/proc/self/ns/mnt'))
    return 'needs the private mount namespace that npm test makes';
  return undefined;
}

const obstacle = whyNot();

/** Tests that attach the probe or mount something. Where they cannot run they are skipped, but fail in CI. */
export function describeKernel(name, body) {
  if (!obstacle) return describe(name, body);
  if (!process.env.CI) return describe.skip(`${name} (${obstacle})`, body);
  return test(name, () => {
    throw new Error(`A kernel test cannot be skipped in CI: it ${obstacle}.`);
  });
}

let uidsTaken = 0;

/** A uid that no account and no other test process has, to scope a probe with. */
export function spareUid() {
  return 1_000_000_000 + process.pid * 200 + (uidsTaken++ % 200);
}
