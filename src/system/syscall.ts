import { createRequire } from 'node:module';
import { getSystemErrorName } from 'node:util';
import type * as Koffi from 'koffi';
import { Failure } from '../text/failure.js';

/** Numbers on x86-64 and arm64. Raw calls spare us the differences between C libraries and their versions. */
const NUMBERS = {
  cachestat: [451, 451],
  close: [3, 57],
  exit_group: [231, 94],
  fadvise64: [221, 223],
  fcntl: [72, 25],
  flock: [73, 32],
  fstatfs: [138, 44],
  getdents64: [217, 61],
  mincore: [27, 232],
  mmap: [9, 222],
  munmap: [11, 215],
  openat: [257, 56],
  openat2: [437, 437],
  ppoll: [271, 73],
  pipe2: [293, 59],
  prctl: [157, 167],
  sendfile: [40, 71],
  sendto: [44, 206],
  socket: [41, 198],
  statx: [332, 291],
} as const;
const ARCHITECTURE = ['x64', 'arm64'].indexOf(process.arch);

type Parameter = 'long' | 'void *';
type Arguments<P extends readonly Parameter[]> = {
  -readonly [I in keyof P]: P[I] extends 'long' ? number : ArrayBufferView;
};

/** Both forms give the kernel's own result: a negative errno on failure. Failures are too common to throw. */
export interface SystemCall<A extends unknown[]> {
  /** Only for a call that cannot wait for storage. */
  now(...args: A): number;
  /** On libuv's pool. The buffers must stay untouched until it settles. */
  offLoop(...args: A): Promise<number>;
}

let native: { koffi: typeof Koffi; libc: ReturnType<typeof Koffi.load> } | undefined;

/** Loaded on first use, so that commands which make no such call do not pay for it. */
export function load(): NonNullable<typeof native> {
  if (native) return native;
  if (ARCHITECTURE < 0) throw new Failure(`prefetchd runs on x86-64 and arm64, not on ${process.arch}.`);
  const koffi = createRequire(import.meta.url)('koffi') as typeof Koffi;
  try {
    // A call that finds no resident pool maps and unmaps one of its own.
    koffi.config({ ...koffi.config(), resident_async_pools: 32 });
  } catch {
    // Settings are fixed once any library is loaded, and the defaults work.
  }
  return (native = { koffi, libc: koffi.load(null) });
}

export function systemCall<const P extends readonly Parameter[]>(
  name: keyof typeof NUMBERS,
  parameters: P,
): SystemCall<Arguments<P>> {
  const number = NUMBERS[name][ARCHITECTURE];
  let bound: Koffi.KoffiFunc<(...args: unknown[]) => number> | undefined;
  // Both architectures pass variadic integers like fixed ones, and koffi runs only fixed calls off the loop.
  const bind = () => (bound ??= load().libc.func('syscall', 'long', ['long', ...parameters]));
  const outcome = (result: number) => (result === -1 ? -load().koffi.errno() : result);
  return {
    now: (...args) => outcome(bind()(number, ...args) as number),
    offLoop: (...args) =>
      new Promise((resolve, reject) => {
        bind().async(number, ...args, (error: Error | null, result: number) =>
          error ? reject(error) : resolve(outcome(result)),
        );
      }),
  };
}

/** An error like those of `fs`, from a negative result. */
export function systemError(result: number, call: string): NodeJS.ErrnoException {
  const code = getSystemErrorName(result);
  return Object.assign(new Error(`${code}: ${call} failed`), { code, errno: result, syscall: call });
}
