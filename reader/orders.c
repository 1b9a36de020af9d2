// Carries out one order: opens, acts and closes. Nothing is held between orders.
#include "reader.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

// A report of 2 MiB.
enum { MAX_SURVEYED_EXTENTS = 131072 };
enum { BLOCK_SECTORS = 8, PRETENDED_PER_RESIDENT = 16 };
// A lookup that slept for longer waited for a block that somebody else had asked for, and not just for a lock.
static const double SHORTEST_WAIT_MS = 0.2;

static double now_ms(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1e3 + now.tv_nsec / 1e6;
}

static int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }

static struct rusage usage_now(void) {
  struct rusage usage;
  getrusage(RUSAGE_THREAD, &usage);
  return usage;
}

// A thread also sleeps for blocks that another has asked for, and one trip can bring many blocks. A server's answers
// are not counted as blocks at all.
static long trips_between(const struct order *order, struct rusage before, struct rusage after) {
  long sleeps = after.ru_nvcsw - before.ru_nvcsw, sectors = after.ru_inblock - before.ru_inblock;
  if (order->flags & SERVED) return sleeps;
  return least(sleeps > 0 ? sleeps : 1, (sectors + BLOCK_SECTORS - 1) / BLOCK_SECTORS);
}

// The order's extent at `index`, cut off at the end of the file.
static struct extent extent_at(const struct order *order, const struct file *file, size_t index) {
  int64_t offset = order->extents[2 * index];
  return (struct extent){offset, least(order->extents[2 * index + 1], round_up_to_page(file->size) - offset)};
}

// Each extent is looked at apart from the others, so that no piece grows past what one call reads.
static int64_t find_absent(const struct order *order, const struct file *file, size_t first, size_t end,
                           struct extents *absent) {
  int64_t bytes = 0;
  struct extents parts = {0};
  for (size_t i = first; i < end; i++, parts.count = 0) {
    struct extent wanted = extent_at(order, file, i);
    if (wanted.length > 0) add_absent(file, wanted, order->flags & OWN_PAGES, &parts);
    for (size_t part = 0; part < parts.count; part++) {
      push_extent(absent, parts.at[part].offset, parts.at[part].length);
      bytes += parts.at[part].length;
    }
  }
  free(parts.at);
  return bytes;
}

// `sample` becomes the first piece that was read.
static int read_pages(const struct order *order, const struct file *file, struct report *report,
                      struct extent *sample) {
  struct extents pieces = {0};
  report->head.bytes = find_absent(order, file, 0, order->head.pieces, &pieces);
  int64_t later_bytes = find_absent(order, file, order->head.pieces, order->head.extents, &report->absent);
  if (pieces.count == 0 && later_bytes == 0) return RESIDENT;
  if (order->head.action == DRY_RUN) {
    report->head.bytes += later_bytes;
    report->absent.count = 0;
    free(pieces.at);
    return DONE;
  }
  report->head.requests = pieces.count;
  struct rusage before = file->owned ? (struct rusage){0} : usage_now();
  double start_ms = now_ms();
  int result = fetch(file, &pieces, order->flags & OWN_PAGES);
  report->head.read_ms = now_ms() - start_ms;
  // The kernel hides which pages of another's file are cached, but they were if reading them took no trip.
  if (result == 0 && !file->owned && trips_between(order, before, usage_now()) == 0)
    report->head.bytes = report->head.requests = 0;
  if (report->head.requests > 0) *sample = pieces.at[0];
  free(pieces.at);
  return result == 0 && report->head.requests == 0 && later_bytes == 0 ? RESIDENT : result;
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
  if (!file->owned && !may_write(file->fd)) return -EACCES;
  int result = order->head.extents < 1 ? -EINVAL : add_not_arrived(file->fd, extent_at(order, file, 0), &report->absent);
  return report->absent.count > MAX_SURVEYED_EXTENTS ? -E2BIG : result;
}

static int evict(const struct file *file) {
  // Dirty pages cannot be dropped. A read-only file system has none, and may refuse the call.
  fdatasync(file->fd);
  return -posix_fadvise(file->fd, 0, 0, POSIX_FADV_DONTNEED);
}

static int list(const struct order *order, const struct file *file, struct report *report) {
  struct rusage before = usage_now();
  double start_ms = now_ms();
  int result = list_directory(file->fd, order->flags & SERVED);
  report->head.read_ms = now_ms() - start_ms;
  report->head.trips += report->head.requests = trips_between(order, before, usage_now());
  return result;
}

static int act(const struct order *order, const struct file *file, struct report *report, struct extent *sample) {
  enum action action = order->head.action;
  if (file->dax) return DAX;
  if (file->directory && action == READ) return list(order, file, report);
  if (file->directory) return action == DRY_RUN ? DONE : -EISDIR;
  if (action == SURVEY) return survey(order, file, report);
  if (action == EVICT) return evict(file);
  return read_pages(order, file, report, sample);
}

static void resolve(const struct order *order, struct report *report) {
  struct rusage before = usage_now();
  double start_ms = now_ms();
  int result = resolve_safely(order);
  report->head.end_ms = now_ms();
  report->head.read_ms = report->head.end_ms - start_ms;
  struct rusage after = usage_now();
  report->head.trips = report->head.requests = trips_between(order, before, after);
  bool slept = report->head.read_ms > SHORTEST_WAIT_MS && after.ru_nvcsw > before.ru_nvcsw;
  report->head.outcome = result < 0 ? result : slept || report->head.trips ? DONE : RESIDENT;
}

// Answers as for a file that has just the order's extents, and touches no file system. Most are cold.
static void pretend(const struct order *order, struct report *report) {
  if ((int64_t)order->head.id % PRETENDED_PER_RESIDENT == 0) report->head.outcome = RESIDENT;
  for (size_t i = 0; i < order->head.extents; i++) {
    struct extent extent = {order->extents[2 * i], order->extents[2 * i + 1]};
    if (i < order->head.pieces) report->head.bytes += extent.length;
    else if (report->head.outcome == DONE) push_extent(&report->absent, extent.offset, extent.length);
    if (extent.offset + extent.length > report->head.size) report->head.size = extent.offset + extent.length;
  }
  report->head.trips = 1;
  report->head.requests = order->head.pieces > 0 ? order->head.pieces : 1;
  report->head.read_ms = SHORTEST_WAIT_MS;
  report->head.end_ms = now_ms();
}

void carry_out(const struct order *order, struct report *report) {
  if (order->head.action == PRETEND) return pretend(order, report);
  if (order->flags & LOOKUP) return resolve(order, report);
  struct rusage before = usage_now();
  struct file file;
  struct extent sample = {0};
  int outcome = open_safely(order, &file);
  if (outcome == 0) {
    report->head.trips = trips_between(order, before, usage_now());
    report->head.size = file.size;
    outcome = act(order, &file, report, &sample);
    if (outcome == DONE && file.directory && report->head.trips == 0) outcome = RESIDENT;
    close(file.fd);
  }
  report->head.end_ms = now_ms();
  report->head.outcome = outcome;
  if (outcome != DONE) report->absent.count = 0;
  else if ((order->flags & VERIFY) && sample.length > 0) report->head.retention = try_retention(order, sample);
}
