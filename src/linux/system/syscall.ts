import { createRequire } from 'node:module';
import { getSystemErrorName } from 'node:util';
import type * as Koffi from 'koffi';
import { Failure } from '../../base/failure.js';

/** Numbers on x86-64 and arm64. Raw calls spare us the differences between C libraries and their versions. */
const NUMBERS = {
  bpf: [321, 280],
  fcntl: [72, 25],
  flock: [73, 32],
  ioctl: [16, 29],
  memfd_create: [319, 279],
  perf_event_open: [298, 241],
  pidfd_getfd: [438, 438],
  pidfd_open: [434, 434],
  ppoll: [271, 73],
  pipe2: [293, 59],
  sendto: [44, 206],
  socket: [41, 198],
} as const;
const ARCHITECTURE = ['x64', 'arm64'].indexOf(process.arch);

type Parameter = 'long' | 'void *';
type Arguments<P extends readonly Parameter[]> = {
  -readonly [I in keyof P]: P[I] extends 'long' ? number : ArrayBufferView;
};

/** Gives the kernel's own result: a negative errno on failure. Only for calls that cannot wait for storage. */
export type SystemCall<A extends unknown[]> = (...args: A) => number;

let native: { koffi: typeof Koffi; libc: ReturnType<typeof Koffi.load> } | undefined;

/** Loaded on first use, so that commands which make no such call do not pay for it. */
export function load(): NonNullable<typeof native> {
  if (native) return native;
  if (ARCHITECTURE < 0) throw new Failure(`prefetchd runs on x86-64 and arm64, not on ${process.arch}.`);
  const koffi = createRequire(import.meta.url)('koffi') as typeof Koffi;
  return (native = { koffi, libc: koffi.load(null) });
}

export function systemCall<const P extends readonly Parameter[]>(
  name: keyof typeof NUMBERS,
  parameters: P,
): SystemCall<Arguments<P>> {
  const number = NUMBERS[name][ARCHITECTURE];
  let bound: Koffi.KoffiFunc<(...args: unknown[]) => number> | undefined;
  return (...args) => {
    // Both architectures pass variadic integers like fixed ones, and fixed calls are quicker.
    bound ??= load().libc.func('syscall', 'long', ['long', ...parameters]);
    const result = bound(number, ...args);
    return result === -1 ? -load().koffi.errno() : result;
  };
}

/** An error like those of `fs`, from a negative result. */
export function systemError(result: number, call: string): NodeJS.ErrnoException {
  const code = getSystemErrorName(result);
  return Object.assign(new Error(`${code}: ${call} failed`), { code, errno: result, syscall: call });
}
