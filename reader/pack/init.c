// The last resort of a pack that is PID 1, and whose helper cannot end because it waits for dead storage.
//
// Every process of a PID namespace descends from its PID 1, so a command in that place would inherit the helper.
// The pack keeps the place instead, and does what an init does: it passes signals on, reaps, and ends with the command.
#include "pack.h"

#include <signal.h>
#include <sys/wait.h>

static void leave_if_ended(int command) {
  for (int child, status = 0; (child = SYS(wait4, -1, &status, WNOHANG | __WALL)) > 0;)
    if (child == command) leave(WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status));
}

// Returns, with every signal blocked, in the process that is to become the command.
void stay_as_init(void) {
  uint64_t all = ~0ul;
  struct kernel_sigaction given, usual = {0};
  SYS(rt_sigprocmask, SIG_SETMASK, &all, NULL, sizeof all);
  // If SIGCHLD were ignored, the command's status would be lost.
  SYS(rt_sigaction, SIGCHLD, &usual, &given, sizeof all);
  int command = SYS(clone, SIGCHLD);
  if (command <= 0) {
    SYS(rt_sigaction, SIGCHLD, &given, NULL, sizeof all);
    return;
  }
  close_everything();
  for (siginfo_t sent = {0};; leave_if_ended(command)) {
    int signal = SYS(rt_sigtimedwait, &all, &sent, NULL, sizeof all);
    // A terminal signals the whole group, and so has reached the command already.
    if (signal > 0 && signal != SIGCHLD && sent.si_code != SI_KERNEL) SYS(kill, command, signal);
  }
}
