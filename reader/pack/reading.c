// Goes through the list. Threads take the jobs in order, while the first thread watches over them and can always end.
#include "pack.h"

#include <linux/sched.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <time.h>

enum { FIRST_TICK_US = 200, TICK_US = 5000 };
// Trying the samples takes a warm machine under a millisecond. This is for kernels that count no sleeps.
enum { LONGEST_SAMPLING_MS = 50 };
// A command that waits for the reads is let go when storage seems dead, and in any case before it is missed.
enum { STALL_BEFORE_MS = 2000, LONGEST_BEFORE_MS = 10000, STALL_BESIDE_MS = 60000 };
// Pages on their way cannot be reclaimed, so they must stay a small part of the memory that there is.
enum { WINDOW_BYTES_PER_THREAD = 4 * MAX_JOB_BYTES };
// Reads that were asked for outlive the helper, so a command that waits need not wait for them. This is half a second
// of a 250 MB/s volume, for which a read that is not in the list may have to queue.
enum { MAX_UNAWAITED_BYTES = 128 * 1024 * 1024 };
enum { LIST_STEP_BYTES = 128 * 1024, MAX_LIST_AHEAD_BYTES = 1024 * 1024 };
enum { WATCHED_PAGES = 8, MAX_JOBS_TRIED_FOR_WATCH = 256 };

static struct {
  enum timing timing;
  int command_pid, command_fd;
  int64_t start_ms, progress_ms, max_job_bytes;
  unsigned seen_progress;
} run;

static _Atomic uint32_t next_job;
static _Atomic int64_t window_left, unawaited_left;
static _Atomic unsigned progress;
static _Atomic bool is_cold, has_sampled, has_scouted, is_crowded;

static const struct job *job_at(uint32_t place) { return in_list(place); }

static int64_t now_ms(void) {
  struct timespec now = {0};
  if (SYS(clock_gettime, CLOCK_MONOTONIC, &now) < 0) leave(0);
  return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static bool command_has_ended(void) {
  // Unlike the descriptor, this takes a zombie for alive.
  if (run.command_fd < 0) return SYS(kill, run.command_pid, 0) == -ESRCH;
  return SYS(ppoll, (&(struct pollfd){run.command_fd, POLLIN, 0}), 1, &(struct timespec){0}) > 0;
}

// The pack's own process and the go-between, while they wait.
static int other_processes(void) { return run.timing == BEFORE_COMMAND ? 2 : 0; }

static bool add_thread(void (*task)(void)) {
  if (!may_take_task(run.timing, other_processes())) return false;
  // If it fails, a limit that could not be seen has been reached.
  if (!start_thread(task)) is_crowded = true;
  return !is_crowded;
}

static void leave_if_pointless(void) {
  if (!may_keep_tasks(run.timing, other_processes())) is_crowded = true;
  if (run.timing == WITHOUT_COMMAND) return;
  if (is_crowded) leave(0);
  int64_t now = now_ms();
  if (progress != run.seen_progress) run.progress_ms = now;
  run.seen_progress = progress;
  bool delays = run.timing == BEFORE_COMMAND;
  if (now - run.progress_ms > (delays ? STALL_BEFORE_MS : STALL_BESIDE_MS)) leave(0);
  if ((delays && now - run.start_ms > LONGEST_BEFORE_MS) || command_has_ended()) leave(0);
}

static void scout_at(uint32_t place) {
  long before = waits(false);
  try_job(job_at(place));
  if (waits(false) > before) is_cold = true;
  progress++;
}

// Tries the samples and then, where that delays nobody, every job, until one has to wait.
static void scout(void) {
  for (int i = 0; i < MAX_SAMPLES && list.samples[i] && !is_cold; i++) scout_at(list.samples[i]);
  has_sampled = true;
  if (run.timing == BESIDE_COMMAND && !is_cold) {
    // Filters often forbid this call.
    if (SYS(prctl, PR_GET_SECCOMP) == 0) SYS(sched_setscheduler, 0, SCHED_IDLE, &(int){0});
    for (uint32_t place = list.first_job; place < list.end && !is_cold; place += job_at(place)->length) scout_at(place);
  }
  has_scouted = true;
}

// On a warm machine a crowd of threads would only take the command's processor. The scout's first wait gives a cold
// one away as it begins, by a means that needs no right to the file and works on any file system.
static bool finds_cold_file(void) {
  long before = waits(true);
  if (!add_thread(scout)) return false;
  for (long tick_us = FIRST_TICK_US; !await_threads(tick_us); tick_us = least(2 * tick_us, TICK_US)) {
    bool is_waiting = waits(true) > before || (!has_sampled && now_ms() - run.start_ms > LONGEST_SAMPLING_MS);
    if (is_waiting && !has_scouted) return is_cold = true;
    leave_if_pointless();
  }
  return is_cold;
}

static void work(void) {
  for (uint32_t place = next_job; place < list.end && window_left > 0 && !is_crowded; place = next_job) {
    const struct job *job = job_at(place);
    if (!__atomic_compare_exchange_n(&next_job, &place, place + job->length, false, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST))
      continue;
    window_left -= planned_bytes(job);
    int64_t bytes = do_job(job, run.max_job_bytes, (unawaited_left -= planned_bytes(job)) < 0);
    window_left += planned_bytes(job) - bytes;
    progress++;
  }
}

static void read_window(int64_t bytes) {
  int wanted = least(most_threads(), bytes / WINDOW_BYTES_PER_THREAD);
  window_left = bytes;
  run.max_job_bytes = bytes / (wanted + 1);
  for (int threads = 0; threads < wanted && next_job < list.end && add_thread(work);) threads++;
  do leave_if_pointless();
  while (!await_threads(TICK_US));
  if (run.timing != WITHOUT_COMMAND) return;
  // No command waits, so this thread does whatever there was no room for others to do.
  withdraw_tasks();
  is_crowded = false;
  work();
}

static bool is_present(void *page) {
  unsigned char present = 1;
  SYS(mincore, page, 1, &present);
  return present & 1;
}

// Waits until the command has itself read the pages that come next, and so is done with those before. False if that
// cannot be told: the kernel shows every page as present to a caller who neither owns the file nor may write it.
static bool await_command(void) {
  void *pages[WATCHED_PAGES];
  int count = 0;
  uint32_t place = next_job;
  for (int i = 0; i < MAX_JOBS_TRIED_FOR_WATCH && count < WATCHED_PAGES && place < list.end; i++) {
    void *page = map_first_page(job_at(place));
    if (page && !is_present(page)) pages[count++] = page;
    else if (page) SYS(munmap, page, 1);
    place += job_at(place)->length;
  }
  for (int present = 0; 2 * present < count;) {
    pause_us(TICK_US);
    leave_if_pointless();
    present = 0;
    for (int i = 0; i < count; i++) present += is_present(pages[i]);
  }
  for (int i = 0; i < count; i++) SYS(munmap, pages[i], 1);
  return count > 0;
}

// Page faults would fetch the list a wait at a time. The address is aligned for any size of page.
static void ask_for_list(void) {
  uintptr_t start = (uintptr_t)&list & -(uintptr_t)LIST_STEP_BYTES;
  uintptr_t end = (uintptr_t)in_list(least(list.end, MAX_LIST_AHEAD_BYTES));
  for (; start < end; start += LIST_STEP_BYTES) SYS(madvise, start, least(LIST_STEP_BYTES, end - start), MADV_WILLNEED);
}

void read_list(enum timing timing, int command_pid) {
  run.timing = timing;
  run.command_pid = command_pid;
  run.start_ms = run.progress_ms = now_ms();
  if (timing != WITHOUT_COMMAND) run.command_fd = SYS(pidfd_open, command_pid, 0);
  next_job = list.first_job;
  ask_for_list();
  prepare_jobs();
  if (timing != WITHOUT_COMMAND && !finds_cold_file()) return;
  // The other half is for the command's own memory. Later windows find the cache full of what it has used.
  int64_t window_bytes = spare_memory() / 2;
  if (timing == BEFORE_COMMAND) unawaited_left = least(window_bytes / 4, MAX_UNAWAITED_BYTES);
  read_window(window_bytes);
  while (timing == BESIDE_COMMAND && next_job < list.end && await_command()) read_window(window_bytes / 2);
}
