// A pack: a static program, followed in its file by a list of reads. It starts the reads and becomes the command.
//
// It does without the C library so that the program and the start of its list lie within the 16 KiB that the kernel
// reads for an exec. The first read of the list thus costs no further wait for the disk.
#ifndef PACK_H
#define PACK_H
#include "../handle.h"

#include <linux/limits.h>

// The list, as in src/linux/prefetch/pack/layout.ts. Places are offsets from its start.
enum { LIST_PAGE_BYTES = 4096, MAX_SAMPLES = 64, MAX_BARRED_TYPES = 16, MAX_JOB_BYTES = 256 * 1024 };
enum job_flag { LISTS = 1, MOVES = 2, REFUSES_LINKS = 4 };

struct list {
  uint32_t first_job, end;
  // The directory that the paths of jobs with MOVES start from: absolute, or relative to the pack's own.
  uint32_t root;
  // Jobs from all over the list, which stand for it. A zero ends them.
  uint32_t samples[MAX_SAMPLES];
  // The types of file system, as statfs gives them, in which no name is looked up merely to have it cached.
  uint32_t barred_types[MAX_BARRED_TYPES];
};

// One visit to one path. With no pieces and no LISTS it only looks the path up.
struct job {
  uint32_t directory, name;
  // With the strings that follow the pieces.
  uint16_t length;
  uint8_t flags, count;
  struct piece {
    uint32_t first_page, pages;
  } pieces[];
};

extern const struct list list;
static inline const void *in_list(uint32_t place) { return (const char *)((uintptr_t)&list + place); }

// File systems that have no device are told apart by their minor number, modulo this.
enum { MAX_DEVICELESS = 1024 };

// When the reads are done, as against the command.
enum timing { WITHOUT_COMMAND, BESIDE_COMMAND, BEFORE_COMMAND };

static inline int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }

// command.c
_Noreturn void become(char **command, char **environment);

// helper.c
void start_helper(char **command, char **environment, bool trusts_filter);
_Noreturn void read_without_command(void);

// jobs.c
extern const char *new_root, *own_path;
void prepare_jobs(void);
int64_t planned_bytes(const struct job *job);
int64_t do_job(const struct job *job, int64_t max_bytes, bool awaits);
void try_job(const struct job *job);
void *map_first_page(const struct job *job);

// init.c
void stay_as_init(void);

// limits.c
#define UNLIMITED (INT64_MAX / 4)
int64_t spare_memory(void);
int64_t least_room(const char *top, const char *controller, int64_t (*room_in)(const char *));
const char *find_line(const char *path, const char *key, bool after_number);
int64_t number_at(const char *digit, int64_t otherwise);
int64_t number_in(const char *directory, const char *name, const char *key, int64_t otherwise);

// lookup.c
bool look_up_gently(const char *path, bool refuses_links, struct facts *facts);

// reading.c
void read_list(enum timing timing, int command_pid);

// seccomp.c
enum filter { FILTER_HARMLESS, FILTER_UNSEEN, FILTER_MAY_KILL };
enum filter find_filter(void);

// tasks.c
void find_task_limits(void);
int most_threads(void);
bool may_take_task(enum timing timing, int other_processes);
bool may_keep_tasks(enum timing timing, int other_processes);
bool meets_unseen_limit(void);
void restore_task_limit(void);
void announce_tasks(void);
void withdraw_tasks(void);

// text.c
size_t length_of(const char *text);
const char *after(const char *text, const char *prefix);
bool equals(const char *text, const char *other);
bool append(char path[PATH_MAX], const char *text, size_t max_length);
void cut_last_name(char *path);
void print(int fd, const char *const *parts);
#define PRINT(fd, ...) print(fd, (const char *const[]){__VA_ARGS__, NULL})

// threads.c
enum { MAX_THREADS = 64 };
struct kernel_sigaction {
  void (*handler)(int);
  unsigned long flags;
  void (*restorer)(int);
  uint64_t mask;
};
bool start_thread(void (*work)(void));
bool await_threads(long timeout_us);
bool can_start_threads(int count);
int fork_silently(int flags);
void close_everything(void);
void pause_us(long microseconds);
bool pause_for_exit(int *pauses);
_Noreturn void leave(int status);
long waits(bool others);

#endif
