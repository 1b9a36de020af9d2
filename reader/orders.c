// Carries out one order: opens, acts and closes. Nothing is held between orders.
#include "reader.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

// A program may open a huge directory only to reach one name in it. This is some 8,000 entries.
enum { MAX_LISTING_BYTES = 256 * 1024, LISTING_BUFFER_BYTES = 32 * 1024, MAX_ENTRY_BYTES = 280 };
// A report of 2 MiB.
enum { MAX_SURVEYED_EXTENTS = 131072 };

static double now_ms(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1e3 + now.tv_nsec / 1e6;
}

static int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }

// Rises when this thread reads from a disk or, since a server's answers are not counted so, sleeps.
static long trips_to_storage(const struct order *order) {
  struct rusage usage;
  getrusage(RUSAGE_THREAD, &usage);
  return order->flags & SERVED ? usage.ru_nvcsw : usage.ru_inblock;
}

static int list(const struct order *order, int fd) {
  char discarded[LISTING_BUFFER_BYTES];
  for (long listed = 0; listed < MAX_LISTING_BYTES;) {
    long length = syscall(SYS_getdents64, fd, discarded, sizeof discarded);
    if (length < 0) return -errno;
    // A local file system fills the buffer if it can, whereas a server sends as much as it likes.
    bool has_room = length < LISTING_BUFFER_BYTES - MAX_ENTRY_BYTES;
    if (length == 0 || (has_room && !(order->flags & SERVED))) break;
    listed += length;
  }
  return 0;
}

static void find_absent(const struct order *order, const struct file *file, struct extents *absent) {
  const struct order_head *head = &order->head;
  bool own_pages = order->flags & OWN_PAGES;
  int64_t end = round_up_to_page(file->size);
  if (head->known_size >= 0 && head->known_size != (double)file->size) {
    add_absent(file, (struct extent){0, least(end, head->guess_bytes)}, own_pages, absent);
    return;
  }
  for (size_t i = 0; i < (size_t)head->extents; i++) {
    int64_t offset = order->extents[2 * i], length = least(order->extents[2 * i + 1], end - offset);
    if (length > 0) add_absent(file, (struct extent){offset, length}, own_pages, absent);
  }
}

// Moves the leading part of `absent` that the order allows into `pieces`, and returns its size.
static int64_t take_slice(const struct order_head *head, struct extents *absent, struct extents *pieces) {
  int64_t taken = 0, allowed = head->max_bytes;
  size_t left = 0;
  for (size_t i = 0; i < absent->count; i++) {
    struct extent extent = absent->at[i];
    while (extent.length > 0 && taken < allowed && pieces->count < head->max_extents) {
      int64_t length = least(least(extent.length, allowed - taken), head->piece_bytes);
      push_extent(pieces, extent.offset, length);
      extent = (struct extent){extent.offset + length, extent.length - length};
      taken += length;
    }
    if (extent.length > 0) absent->at[left++] = extent;
  }
  absent->count = left;
  return taken;
}

static int by_offset(const void *a, const void *b) {
  int64_t first = ((const struct extent *)a)->offset, second = ((const struct extent *)b)->offset;
  return (first > second) - (first < second);
}

// Pages are listed in the order in which they were needed, and neighbours in the file can share a request.
static void join_neighbours(struct extents *pieces, int64_t piece_bytes) {
  if (pieces->count < 2) return;
  qsort(pieces->at, pieces->count, sizeof *pieces->at, by_offset);
  struct extent *last = pieces->at;
  for (size_t i = 1; i < pieces->count; i++) {
    struct extent next = pieces->at[i];
    if (last->offset + last->length == next.offset && last->length + next.length <= piece_bytes)
      last->length += next.length;
    else *++last = next;
  }
  pieces->count = last - pieces->at + 1;
}

// `sample` becomes the first piece that was read.
static int read_pages(const struct order *order, const struct file *file, struct report *report,
                      struct extent *sample) {
  find_absent(order, file, &report->absent);
  if (report->absent.count == 0) return RESIDENT;
  if (order->head.action == DRY_RUN) {
    while (report->absent.count > 0) report->head.bytes += report->absent.at[--report->absent.count].length;
    return DONE;
  }
  struct extents pieces = {0};
  report->head.bytes = take_slice(&order->head, &report->absent, &pieces);
  join_neighbours(&pieces, order->head.piece_bytes);
  report->head.requests = pieces.count;
  double start_ms = now_ms();
  int result = fetch(file, &pieces, order->flags & OWN_PAGES);
  report->head.read_ms = now_ms() - start_ms;
  if (pieces.count > 0) *sample = pieces.at[0];
  free(pieces.at);
  return result;
}

// Whether the pages outlast the next open. Where the kernel will not say, the mount gets the benefit of the doubt.
static enum retention try_retention(const struct order *order, struct extent sample) {
  struct file file;
  if (open_safely(order, &file) < 0) return UNTRIED;
  struct extents absent = {0};
  bool dropped = file.owned && add_not_arrived(file.fd, sample, &absent) == 0 && absent.count == 1 &&
                 absent.at[0].length == sample.length;
  free(absent.at);
  close(file.fd);
  return dropped ? DROPPED : KEPT;
}

static int survey(const struct order *order, const struct file *file, struct report *report) {
  if (!file->owned && !is_writable(file)) return -EACCES;
  struct extent start = {0, least(round_up_to_page(file->size), order->head.max_bytes)};
  int result = add_not_arrived(file->fd, start, &report->absent);
  return report->absent.count > MAX_SURVEYED_EXTENTS ? -E2BIG : result;
}

static int evict(const struct file *file) {
  // Dirty pages cannot be dropped. A read-only file system has none, and may refuse the call.
  fdatasync(file->fd);
  return -posix_fadvise(file->fd, 0, 0, POSIX_FADV_DONTNEED);
}

static int act(const struct order *order, const struct file *file, struct report *report, struct extent *sample) {
  enum action action = order->head.action;
  if (file->dax) return DAX;
  if (file->directory) return action == READ ? list(order, file->fd) : action == DRY_RUN ? DONE : -EISDIR;
  if (action == SURVEY) return survey(order, file, report);
  if (action == EVICT) return evict(file);
  return read_pages(order, file, report, sample);
}

void carry_out(const struct order *order, struct report *report) {
  long trips = trips_to_storage(order);
  struct file file;
  struct extent sample = {0};
  int outcome = open_safely(order, &file);
  if (outcome == 0) {
    report->head.size = file.size;
    outcome = act(order, &file, report, &sample);
    if (outcome == DONE && file.directory && trips_to_storage(order) == trips) outcome = RESIDENT;
    close(file.fd);
  }
  report->head.end_ms = now_ms();
  report->head.outcome = outcome;
  if (outcome != DONE) report->absent.count = 0;
  else if ((order->flags & VERIFY) && sample.length > 0) report->head.retention = try_retention(order, sample);
}
