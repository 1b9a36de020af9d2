// Threads and processes without the C library. Only a process's first thread starts and awaits them.
#include "pack.h"

#include <linux/futex.h>
#include <linux/sched.h>
#include <signal.h>
#include <sys/resource.h>
#include <time.h>

// Only the pages in use cost anything. All together stay under the 2 MiB that could become one huge page.
enum { STACK_BYTES = 28 * 1024 };
enum {
  AS_THREAD = CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD | CLONE_SYSVSEM | CLONE_PARENT_SETTID |
              CLONE_CHILD_CLEARTID
};

enum { MAX_CLOSED_ONE_BY_ONE = 65536 };
// About two seconds. A helper takes longer to end only if a thread of it waits for dead storage.
enum { EXIT_PAUSE_STEP_US = 10, MAX_EXIT_PAUSES = 600 };

// The kernel clears a thread's id once its stack is free.
static _Atomic int ids[MAX_THREADS];
static _Alignas(16) char stacks[MAX_THREADS][STACK_BYTES];
static _Atomic int trial_is_over;

// The two machines take clone's last arguments in different orders, so `id` is given for all of them.
static long clone_thread(void (*work)(void), char *stack_top, _Atomic int *id) {
#ifdef __x86_64__
  long result = SYS_clone;
  register void *r10 __asm__("r10") = id, *r9 __asm__("r9") = work;
  __asm__ volatile("syscall\n test %%rax, %%rax\n jnz 1f\n call *%%r9\n"
                   "mov %[exit], %%eax\n xor %%edi, %%edi\n syscall\n1:"
                   : "+a"(result)
                   : "D"((long)AS_THREAD), "S"(stack_top), "d"(id), "r"(r10), "r"(r9), [exit] "i"(SYS_exit)
                   : "rcx", "r11", "memory", "cc");
  return result;
#else
  register long x8 __asm__("x8") = SYS_clone, x0 __asm__("x0") = AS_THREAD;
  register void *x1 __asm__("x1") = stack_top, *x2 __asm__("x2") = id, *x4 __asm__("x4") = id, *x5 __asm__("x5") = work;
  __asm__ volatile("svc 0\n cbnz x0, 1f\n blr x5\n mov x8, %[exit]\n mov x0, 0\n svc 0\n1:"
                   : "+r"(x0)
                   : "r"(x8), "r"(x1), "r"(x2), "r"(x4), "r"(x5), [exit] "i"(SYS_exit)
                   : "memory");
  return x0;
#endif
}

// True also if MAX_THREADS are running already.
bool start_thread(void (*work)(void)) {
  for (int i = 0; i < MAX_THREADS; i++)
    if (ids[i] == 0) return clone_thread(work, stacks[i] + STACK_BYTES, &ids[i]) > 0;
  return true;
}

// Whether all have ended. It waits for each in turn, and gives up at the first that outlasts the timeout.
bool await_threads(long timeout_us) {
  for (int i = 0; i < MAX_THREADS; i++) {
    int id = ids[i];
    if (id == 0) continue;
    long result = SYS(futex, &ids[i], FUTEX_WAIT, id, &(struct timespec){.tv_nsec = timeout_us * 1000});
    if (result < 0 && result != -ETIMEDOUT && result != -EAGAIN && result != -EINTR) leave(0);
    if (ids[i] != 0) return false;
  }
  return true;
}

static void await_end_of_trial(void) { SYS(futex, &trial_is_over, FUTEX_WAIT, 0, NULL); }

bool can_start_threads(int count) {
  while (count > 0 && start_thread(await_end_of_trial)) count--;
  trial_is_over = 1;
  SYS(futex, &trial_is_over, FUTEX_WAKE, MAX_THREADS);
  while (!await_threads(1000)) continue;
  return count == 0;
}

// It sends no SIGCHLD, unless this is an emulator, which knows only the usual fork.
int fork_silently(int flags) {
  int child = SYS(clone, flags);
  return child == -EINVAL ? SYS(clone, SIGCHLD) : child;
}

// Whoever reads the command's output waits until every copy of the pipe is closed.
void close_everything(void) {
  if (SYS(close_range, 0, ~0u, 0) == 0) return;
  struct rlimit limit = {.rlim_cur = MAX_CLOSED_ONE_BY_ONE};
  SYS(prlimit64, 0, RLIMIT_NOFILE, NULL, &limit);
  for (unsigned fd = 0; fd < limit.rlim_cur && fd < MAX_CLOSED_ONE_BY_ONE; fd++) SYS(close, fd);
}

void pause_us(long microseconds) { SYS(nanosleep, &(struct timespec){.tv_nsec = microseconds * 1000}); }

// One more pause, each longer than the last, for a helper that is ending. False once it has had its time.
bool pause_for_exit(int *pauses) {
  pause_us(++*pauses * EXIT_PAUSE_STEP_US);
  return *pauses < MAX_EXIT_PAUSES;
}

void leave(int status) {
  for (;;) {
    SYS(exit_group, status);
    SYS(exit, status);
  }
}

// A read that ends before its thread has gone to sleep shows only in the blocks, and a server's only in the sleeps.
static long waits_in(const struct rusage *usage) { return usage->ru_nvcsw + usage->ru_inblock; }

// Rises when this thread waits for storage or anything else or, with `others`, when the rest of the process does.
long waits(bool others) {
  struct rusage own = {0}, all = {0};
  if (others) SYS(getrusage, RUSAGE_SELF, &all);
  SYS(getrusage, RUSAGE_THREAD, &own);
  return others ? waits_in(&all) - waits_in(&own) : waits_in(&own);
}
