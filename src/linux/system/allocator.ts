import { load } from './syscall.js';

const M_MMAP_THRESHOLD = -3;
/** glibc's own starting value. */
const LARGE_BLOCK_BYTES = 128 * 1024;

let trim: ((keptBytes: number) => unknown) | undefined;

/**
 * Has large blocks go back to the kernel as soon as they are freed. Left alone, glibc raises this threshold to the
 * largest block freed so far, and then keeps the copies that checkpoints and growing tables leave behind.
 */
export function returnLargeBlocks(): void {
  try {
    load().libc.func('int mallopt(int, int)')(M_MMAP_THRESHOLD, LARGE_BLOCK_BYTES);
  } catch {
    // Other C libraries have neither the call nor the habit.
  }
}

/** Gives back the small free blocks too, which glibc keeps wherever they lie between used ones. */
export function returnFreeBlocks(): void {
  try {
    (trim ??= load().libc.func('int malloc_trim(size_t)'))(0);
  } catch {
    // As above.
  }
}
