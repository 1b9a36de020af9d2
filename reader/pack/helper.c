// Starts the process that reads, in such a way that the command cannot tell.
//
// The pack's own process touches none of the listed files, and changes nothing that an exec passes on. It forks a
// go-between and waits for it. As a rule that forks the helper and exits, which leaves the reads to an orphan. But an
// orphan would come back to a command that is PID 1, and under a low limit on tasks it could take one that the command
// needs. There the go-between waits while the helper asks for the pages, and the command starts while they arrive.
#include "pack.h"

#include <fcntl.h>
#include <linux/sched.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>

enum { HAS_RESTORER = 0x04000000 };

// No command once this is the helper.
static struct {
  char **command, **environment;
  struct kernel_sigaction action;
  uint64_t mask;
  bool was_subreaper;
} given;

static void restore(void) {
  restore_task_limit();
  if (given.was_subreaper) SYS(prctl, PR_SET_CHILD_SUBREAPER, 1);
  SYS(rt_sigprocmask, SIG_SETMASK, &given.mask, NULL, sizeof given.mask);
  SYS(rt_sigaction, SIGSYS, &given.action, NULL, sizeof given.mask);
}

static void on_forbidden_call(int signal) {
  (void)signal;
  if (!given.command) leave(0);
  restore();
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

static void on_stop(int signal) { leave(128 + signal); }

// The kernel drops a signal for which PID 1 has no handler, so a container would start after it was told to stop. The
// exec removes these handlers.
static void catch_stops(void) {
  const int signals[] = {SIGINT, SIGQUIT, SIGTERM};
  for (size_t i = 0; i < sizeof signals / sizeof *signals; i++) {
    struct kernel_sigaction old, action = {on_stop, HAS_RESTORER, on_stop, 0};
    if (SYS(rt_sigaction, signals[i], NULL, &old, sizeof old.mask) == 0 && old.handler == SIG_DFL)
      SYS(rt_sigaction, signals[i], &action, NULL, sizeof old.mask);
  }
}

// After unshare(CLONE_NEWPID) the first child becomes a PID 1, and once that has exited every fork fails. Until then
// the link for children leads nowhere or, in newer kernels, to another namespace than our own.
static bool first_child_is_init(void) {
  const char *link = "/proc/self/ns/pid_for_children";
  char theirs[32] = "", ours[32] = "";
  long length = SYS(readlinkat, AT_FDCWD, link, theirs, sizeof theirs - 1);
  if (length > 0)
    return SYS(readlinkat, AT_FDCWD, "/proc/self/ns/pid", ours, sizeof ours - 1) > 0 && !equals(ours, theirs);
  int handle = length == -ENOENT ? SYS(openat, AT_FDCWD, link, O_PATH | O_NOFOLLOW | O_CLOEXEC) : -1;
  if (handle >= 0) SYS(close, handle);
  return handle >= 0;
}

// If it is killed, by a filter or for memory, it should be the only one and leave no core.
static void be_expendable(void) {
  SYS(prlimit64, 0, RLIMIT_CORE, &(struct rlimit){0}, NULL);
  int fd = SYS(openat, AT_FDCWD, "/proc/self/oom_score_adj", O_WRONLY);
  SYS(write, fd, "1000", 4);
  SYS(close, fd);
}

// Its status is zero unless it leaves a helper behind that should have ended.
static _Noreturn void go_between(enum timing timing, int command_pid) {
  given.command = NULL;
  be_expendable();
  close_everything();
  if (!may_take_task(timing, 1) || meets_unseen_limit()) leave(0);
  // CLONE_VFORK waits for the helper's first thread alone, which can always end.
  int helper = fork_silently(timing == BEFORE_COMMAND ? CLONE_VFORK : 0);
  if (helper == 0) {
    read_list(timing, command_pid);
    leave(0);
  }
  if (helper < 0 || timing == BESIDE_COMMAND) leave(0);
  for (int pauses = 0; SYS(wait4, helper, NULL, WNOHANG | __WALL) == 0;)
    if (!pause_for_exit(&pauses)) leave(1);
  leave(0);
}

// False if a helper may be left that should have ended.
static bool run_go_between(enum timing timing, int command_pid) {
  int status = 0, child = fork_silently(0);
  if (child == 0) go_between(timing, command_pid);
  if (child > 0) SYS(wait4, child, &status, __WALL);
  return status == 0;
}

static bool has_child(void) {
  siginfo_t child;
  return SYS(waitid, P_ALL, 0, &child, WEXITED | WNOHANG | WNOWAIT | __WALL) == 0;
}

// A subreaper lays that office down while the orphan is made, which therefore goes to the next one up.
static bool stop_adopting(void) {
  int is_subreaper = 0;
  SYS(prctl, PR_GET_CHILD_SUBREAPER, &is_subreaper);
  given.was_subreaper = is_subreaper && SYS(prctl, PR_SET_CHILD_SUBREAPER, 0) == 0;
  return !is_subreaper || given.was_subreaper;
}

static void run_helper(int pid) {
  bool adopts_orphans = pid == 1 || !stop_adopting();
  find_task_limits();
  bool has_ample_tasks = may_take_task(BESIDE_COMMAND, 0), is_clean = true;
  if (!has_ample_tasks) announce_tasks();
  if (has_ample_tasks || may_take_task(BEFORE_COMMAND, 0))
    is_clean = run_go_between(has_ample_tasks && !adopts_orphans ? BESIDE_COMMAND : BEFORE_COMMAND, pid);
  withdraw_tasks();
  if (adopts_orphans && !is_clean && has_child()) stay_as_init();
}

void start_helper(char **command, char **environment, bool trusts_filter) {
  given.command = command;
  given.environment = environment;
  enum filter filter = trusts_filter ? FILTER_HARMLESS : find_filter();
  if (filter == FILTER_MAY_KILL || !catch_forbidden_calls()) return;
  // EINVAL comes from a kernel that has no filters at all.
  long mode = filter == FILTER_HARMLESS ? 0 : SYS(prctl, PR_GET_SECCOMP);
  if (mode == 0 || mode == -EINVAL) {
    int pid = SYS(getpid);
    if (pid == 1) catch_stops();
    if (!first_child_is_init()) run_helper(pid);
  }
  restore();
}

void read_without_command(void) {
  catch_forbidden_calls();
  be_expendable();
  find_task_limits();
  if (!may_take_task(BESIDE_COMMAND, 0)) announce_tasks();
  read_list(WITHOUT_COMMAND, 0);
  leave(0);
}
