// Starts the process that reads, in such a way that the command cannot tell.
//
// The pack's own process makes few system calls, and changes nothing that an exec passes on. It forks a helper and
// waits for it. As a rule the helper forks again and exits, which leaves the reads to an orphan. But an orphan would
// come back to a command that is PID 1 or a subreaper, and under a low limit on tasks it could take the command's
// last one. There the helper reads by itself, in parallel, before the command starts.
#include "pack.h"

#include <fcntl.h>
#include <linux/sched.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>

// With fewer to spare, a command with a thread for each core might miss those that the reads take.
enum { AMPLE_TASKS = 512 };
// A limit need not be visible, as in a chroot. Starting this many threads finds the lowest ones.
enum { TRIAL_THREADS = 12 };
// A helper takes longer to die only if a thread of it waits for dead storage.
enum { REAP_EVERY_US = 50, REAP_TRIES = 5000 };
enum { MAX_CLOSED_ONE_BY_ONE = 65536, HAS_RESTORER = 0x04000000 };

struct kernel_sigaction {
  void (*handler)(int);
  unsigned long flags;
  void (*restorer)(int);
  uint64_t mask;
};

// No command once this is the helper.
static struct {
  char **command, **environment;
  struct kernel_sigaction action;
  uint64_t mask;
} given;

static void restore_signals(void) {
  SYS(rt_sigprocmask, SIG_SETMASK, &given.mask, NULL, sizeof given.mask);
  SYS(rt_sigaction, SIGSYS, &given.action, NULL, sizeof given.mask);
}

static void on_forbidden_call(int signal) {
  (void)signal;
  if (!given.command) leave(0);
  restore_signals();
  become(given.command, given.environment);
}

// A seccomp filter may answer a call with SIGSYS.
static bool catch_forbidden_calls(void) {
  struct kernel_sigaction action = {on_forbidden_call, SA_NODEFER | HAS_RESTORER, on_forbidden_call, 0};
  uint64_t only = 1ul << (SIGSYS - 1);
  if (SYS(rt_sigprocmask, SIG_UNBLOCK, &only, &given.mask, sizeof only) < 0) return false;
  if (SYS(rt_sigaction, SIGSYS, &action, &given.action, sizeof only) == 0) return true;
  SYS(rt_sigprocmask, SIG_SETMASK, &given.mask, NULL, sizeof only);
  return false;
}

// After unshare(CLONE_NEWPID) the first child becomes a PID 1, and once that has exited every fork fails.
static bool first_child_is_init(void) {
  const char *link = "/proc/self/ns/pid_for_children";
  char target;
  if (SYS(readlinkat, AT_FDCWD, link, &target, 1) != -ENOENT) return false;
  int handle = SYS(openat, AT_FDCWD, link, O_PATH | O_NOFOLLOW | O_CLOEXEC);
  if (handle >= 0) SYS(close, handle);
  return handle >= 0;
}

// Whoever reads the command's output waits until every copy of the pipe is closed.
static void close_everything(void) {
  if (SYS(close_range, 0, ~0u, 0) == 0) return;
  struct rlimit limit = {.rlim_cur = MAX_CLOSED_ONE_BY_ONE};
  SYS(prlimit64, 0, RLIMIT_NOFILE, NULL, &limit);
  for (unsigned fd = 0; fd < limit.rlim_cur && fd < MAX_CLOSED_ONE_BY_ONE; fd++) SYS(close, fd);
}

// If it is killed, by a filter or for memory, it should be the only one and leave no core.
static void be_expendable(void) {
  SYS(prlimit64, 0, RLIMIT_CORE, &(struct rlimit){0}, NULL);
  int fd = SYS(openat, AT_FDCWD, "/proc/self/oom_score_adj", O_WRONLY);
  SYS(write, fd, "1000", 4);
  SYS(close, fd);
}

static int threads_within(struct tasks tasks) { return least(MAX_THREADS, tasks.perhaps_free / 2); }

static _Noreturn void help(int command_pid, bool adopts_orphans) {
  given.command = NULL;
  be_expendable();
  close_everything();
  struct tasks tasks = free_tasks();
  if (adopts_orphans || tasks.surely_free < AMPLE_TASKS || !(tasks.sees_cgroup || can_start_threads(TRIAL_THREADS)))
    read_list(BEFORE_COMMAND, command_pid, threads_within(tasks));
  else if (SYS(clone, SIGCHLD) == 0)
    read_list(BESIDE_COMMAND, command_pid, MAX_THREADS);
  leave(0);
}

void start_helper(char **command, char **environment) {
  given.command = command;
  given.environment = environment;
  if (!catch_forbidden_calls()) return;
  int pid = SYS(getpid), is_subreaper = 0;
  SYS(prctl, PR_GET_CHILD_SUBREAPER, &is_subreaper);
  // This child sends no SIGCHLD. CLONE_VFORK waits for its first thread alone, which touches none of the listed files.
  int helper = first_child_is_init() ? -EPERM : SYS(clone, CLONE_VFORK);
  // Emulators know only the usual fork.
  if (helper == -EINVAL) helper = SYS(clone, SIGCHLD);
  if (helper == 0) help(pid, pid == 1 || is_subreaper);
  for (int i = 0; helper > 0 && i < REAP_TRIES && SYS(wait4, helper, NULL, WNOHANG | __WALL) == 0; i++)
    pause_us(REAP_EVERY_US);
  restore_signals();
}

void read_without_command(void) {
  catch_forbidden_calls();
  be_expendable();
  read_list(WITHOUT_COMMAND, 0, threads_within(free_tasks()));
  leave(0);
}
