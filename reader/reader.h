// prefetchd-read: opens the files that the daemon names and brings their pages into the cache.
//
// Orders arrive on standard input and reports leave on standard output, in any order. It is a process of its
// own because a thread that waits for dead storage cannot always be killed, and it is in C because handing each
// system call to a thread from JavaScript costs five times what the calls do. No file's content enters it.
#ifndef READER_H
#define READER_H
#include "handle.h"

// The messages, as in src/linux/prefetch/reader/orders.ts. Numbers are doubles, which JavaScript writes most cheaply.
enum action { READ, DRY_RUN, SURVEY, EVICT, PRETEND };
enum flag { SERVED = 1, OWN_PAGES = 2, VERIFY = 4, ANY_MOUNT = 8, POSIX_LISTS = 16, LOOKUP = 32 };
// A negative outcome is an errno.
enum outcome { DONE, RESIDENT, DAX };
enum retention { UNTRIED, KEPT, DROPPED };

// Followed by `extents` pairs of offset and length, then by the root, the mount point and the path within the
// mount, each ended by a zero byte.
struct order_head {
  double length, id, action, flags, mount_id;
  // The user who must be able to open the path too. Root always is.
  double uid;
  // The first `pieces` of the extents are read. The others are only looked at.
  double pieces, extents;
};

// Followed, up to `length`, by the extents that are still absent.
struct report_head {
  double length, id, outcome, bytes, requests, read_ms, end_ms, retention, size;
  // The round trips to storage that it took to find the file, and to list a directory.
  double trips;
};

struct extent {
  int64_t offset, length;
};

// Never more than one for every two pages of what an order covers.
struct extents {
  struct extent *at;
  size_t count, capacity;
};

struct order {
  struct order *next;
  struct order_head head;
  int flags;
  const double *extents;
  const char *root, *mount_point, *path;
  double body[];
};

struct report {
  struct report_head head;
  struct extents absent;
};

struct file {
  int fd;
  int64_t size;
  bool directory, dax;
  // We own it or act as its owner. If not, the kernel may hide which of its pages are cached.
  bool owned;
};

// Functions that can fail return a negative errno.

// safe-open.c
int open_safely(const struct order *order, struct file *file);
int resolve_safely(const struct order *order);

// permission.c
bool is_guess(const struct order *order);
// Whether the order's user surely has `access`, R_OK or X_OK.
bool user_may(const struct order *order, int handle, int access);

// pages.c
extern int64_t page_bytes;
int prepare_pages(void);
int64_t round_up_to_page(int64_t bytes);
void push_extent(struct extents *list, int64_t offset, int64_t length);
int add_not_arrived(int fd, struct extent wanted, struct extents *absent);
void add_absent(const struct file *file, struct extent wanted, bool own_pages, struct extents *absent);
int fetch(const struct file *file, const struct extents *pieces, bool own_pages);

// orders.c
void carry_out(const struct order *order, struct report *report);

// main.c
_Noreturn void fail(const char *what);
void *resize(void *block, size_t bytes);

#endif
