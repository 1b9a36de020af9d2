// Keeps a pack from taking a task that anyone else needs, under RLIMIT_NPROC and the limits of pids cgroups.
//
// Nobody can know how many tasks a command will want. So a pack holds tasks of its own only while, under each limit,
//   - a reserve is free that takes far longer to use up than the pack takes to notice and leave, or
//   - every task is the pack's, and its command has yet to start.
// The count is of everybody's tasks. It is taken before each new task and at every tick, so the rule holds for any
// number of packs. Under a limit too low for a reserve, a pack's tasks and a pack's command never exist together: one
// that arrives from outside starts its command only when the other has seen it and left.
#include "pack.h"

#include <fcntl.h>
#include <linux/sched.h>
#include <sys/resource.h>
#include <sys/wait.h>

// A shell takes some 50 ms to fork 512 times, which is ten ticks. A pack's own command gets twice that.
enum { RESERVE = 512, RESERVE_BESIDE_COMMAND = 2 * RESERVE };
// A limit need not be visible, as in a chroot. Starting this many threads finds the lowest ones.
enum { TRIAL_THREADS = 12 };
enum { MAX_LIMITED_CGROUPS = 16 };
// Packs announce their tasks with a read lock on this byte of the root directory, for which they need no rights.
enum { ANNOUNCING_BYTE = 0x7061636b };

static struct {
  int64_t limit;
  char directory[PATH_MAX];
} cgroups[MAX_LIMITED_CGROUPS];
static int limited_cgroups;
static struct rlimit for_user;
static bool is_lowered;
static int64_t lowest_limit;
static bool has_announced;
static int root_directory;

static int64_t note_limit(const char *cgroup) {
  int64_t limit = number_in(cgroup, "/pids.max", "", UNLIMITED);
  if (limit == UNLIMITED) return limit;
  if (limited_cgroups == MAX_LIMITED_CGROUPS) return 0;
  append(cgroups[limited_cgroups].directory, cgroup, PATH_MAX);
  return cgroups[limited_cgroups++].limit = limit;
}

static int64_t user_limit(void) { return for_user.rlim_cur < UNLIMITED ? (int64_t)for_user.rlim_cur : UNLIMITED; }

void find_task_limits(void) {
  for_user.rlim_cur = RLIM_INFINITY;
  SYS(prlimit64, 0, RLIMIT_NPROC, NULL, &for_user);
  lowest_limit = least(least_room("/sys/fs/cgroup", ":", note_limit), user_limit());
  lowest_limit = least(least_room("/sys/fs/cgroup/pids", "pids:", note_limit), lowest_limit);
}

// The other half is for whatever enters the limit from outside, until the next tick.
int most_threads(void) { return least(MAX_THREADS, lowest_limit / 2); }

static int64_t tasks_of_machine(void) {
  const char *next = find_line("/proc/loadavg", "", false);
  while (next && *next && *next++ != '/') continue;
  return number_at(next, UNLIMITED);
}

void restore_task_limit(void) {
  if (is_lowered) SYS(prlimit64, 0, RLIMIT_NPROC, &for_user);
  is_lowered = false;
}

// Only the kernel knows a user's count, and whether the limit binds that user. It tells by refusing a fork.
static bool user_has_at_most(int64_t tasks) {
  struct rlimit lower = {least(tasks + 1, user_limit()), for_user.rlim_max};
  is_lowered = SYS(prlimit64, 0, RLIMIT_NPROC, &lower) == 0;
  int child = is_lowered ? fork_silently(CLONE_FILES) : -1;
  if (child == 0) leave(0);
  restore_task_limit();
  if (child > 0) SYS(wait4, child, NULL, __WALL);
  return child > 0;
}

// The most tasks that there may be under a limit. A thread that is ending leaves the limit's count before it leaves
// its process's, so this is asked first.
static int64_t allowed_under(int64_t limit, int reserve, enum timing timing, int other_processes) {
  if (limit - reserve > 2 * MAX_THREADS) return limit - reserve;
  int64_t own = timing == BESIDE_COMMAND ? 0 : other_processes + number_in("/proc/self", "/status", "Threads:\t", 1);
  return own > limit - reserve ? own : limit - reserve;
}

static bool has_room(enum timing timing, int other_processes, int headroom) {
  int reserve = (timing == BESIDE_COMMAND ? RESERVE_BESIDE_COMMAND : RESERVE) + headroom;
  for (int i = 0; i < limited_cgroups; i++) {
    int64_t allowed = allowed_under(cgroups[i].limit, reserve, timing, other_processes);
    if (number_in(cgroups[i].directory, "/pids.current", "", UNLIMITED) > allowed) return false;
  }
  int64_t allowed = allowed_under(user_limit(), reserve, timing, other_processes);
  return user_limit() == UNLIMITED || tasks_of_machine() <= allowed || user_has_at_most(allowed);
}

// `other_processes` are those of this pack beside the caller's. The headroom keeps a pack from crowding itself out.
bool may_take_task(enum timing timing, int other_processes) { return has_room(timing, other_processes, MAX_THREADS); }
bool may_keep_tasks(enum timing timing, int other_processes) { return has_room(timing, other_processes, 0); }

static bool exists(const char *path) { return SYS(faccessat, AT_FDCWD, path, F_OK) == 0; }

bool meets_unseen_limit(void) {
  bool sees_cgroup = exists("/proc/self/cgroup") &&
                     (exists("/sys/fs/cgroup/cgroup.procs") || exists("/sys/fs/cgroup/pids/cgroup.procs"));
  return !sees_cgroup && !can_start_threads(least(TRIAL_THREADS, most_threads()));
}

// The type of lock that the call leaves in its argument.
static int lock(int call, int type) {
  struct flock byte = {.l_type = type, .l_start = ANNOUNCING_BYTE, .l_len = 1};
  return SYS(fcntl, root_directory, call, &byte) < 0 ? F_UNLCK : byte.l_type;
}

// This comes before the count. So of two packs, either the first counts the second, or the second sees the lock.
void announce_tasks(void) {
  root_directory = SYS(openat, AT_FDCWD, "/", O_RDONLY | O_CLOEXEC);
  has_announced = true;
  lock(F_SETLK, F_RDLCK);
}

// Also waits for other packs that must give their tasks back.
void withdraw_tasks(void) {
  if (!has_announced) return;
  lock(F_SETLK, F_UNLCK);
  for (int pauses = 0; lock(F_GETLK, F_WRLCK) != F_UNLCK && !may_keep_tasks(BEFORE_COMMAND, 0);)
    if (!pause_for_exit(&pauses)) break;
  SYS(close, root_directory);
}
