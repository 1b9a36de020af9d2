// Opens and reads each file that is named, as a 32-bit x86 program. It has no C library, so it needs no 32-bit one.
enum { EXIT = 1, READ = 3, WRITE = 4, OPEN = 5, CLOSE = 6 };

static char buffer[1 << 16];

static long call(long number, long first, const void *second, long third) {
  __asm__ volatile("int $0x80" : "+a"(number) : "b"(first), "c"(second), "d"(third) : "memory");
  return number;
}

// The kernel leaves the count of the arguments on the stack, and then the arguments.
void read_files(long *stack) {
  for (long at = 2; at <= stack[0]; at++) {
    long file = call(OPEN, stack[at], 0, 0);
    if (call(READ, file, buffer, sizeof buffer) <= 0) call(EXIT, 1, 0, 0);
    call(CLOSE, file, 0, 0);
  }
  call(WRITE, 1, "done\n", 5);
  call(EXIT, 0, 0, 0);
}

__asm__(".text\n.globl _start\n_start: push %esp\ncall read_files");
