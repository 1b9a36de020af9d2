// Finds which pages of an open file are absent from the page cache, and reads them.
#include "reader.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <unistd.h>

enum { CACHESTAT = 451, WINDOW_PAGES = 4096 };
// sendfile asks the device for 16 pages at a time, so up to this size it makes a single request.
enum { ONE_SEND_BYTES = 64 * 1024 };

int64_t page_bytes;
static int nowhere;

int prepare_pages(void) {
  page_bytes = sysconf(_SC_PAGESIZE);
  nowhere = open("/dev/null", O_WRONLY);
  return nowhere < 0 ? -errno : 0;
}

int64_t round_up_to_page(int64_t bytes) { return (bytes + page_bytes - 1) / page_bytes * page_bytes; }

void push_extent(struct extents *list, int64_t offset, int64_t length) {
  if (list->count == list->capacity) {
    list->capacity = 2 * list->capacity + 4;
    list->at = resize(list->at, list->capacity * sizeof *list->at);
  }
  list->at[list->count++] = (struct extent){offset, length};
}

static void append(struct extents *list, int64_t offset, int64_t length) {
  struct extent *last = list->count > 0 ? &list->at[list->count - 1] : NULL;
  if (last && last->offset + last->length == offset) last->length += length;
  else push_extent(list, offset, length);
}

// The kernel reports every page as present to a caller who neither owns the file nor may write it.
int add_not_arrived(int fd, struct extent wanted, struct extents *absent) {
  unsigned char present[WINDOW_PAGES];
  int64_t end = wanted.offset + wanted.length, window = WINDOW_PAGES * page_bytes;
  for (int64_t start = wanted.offset; start < end; start += window) {
    int64_t length = end - start < window ? end - start : window;
    void *address = mmap(NULL, length, PROT_NONE, MAP_PRIVATE, fd, start);
    if (address == MAP_FAILED) return -errno;
    int result = mincore(address, length, present) < 0 ? -errno : 0;
    munmap(address, length);
    if (result < 0) return result;
    for (int64_t page = 0; page * page_bytes < length; page++)
      if (!(present[page] & 1)) append(absent, start + page * page_bytes, page_bytes);
  }
  return 0;
}

// Pages that are cached or on their way, or -1. Needs Linux 6.5.
static int64_t count_cached(int fd, struct extent wanted) {
  uint64_t counts[5];
  return syscall(CACHESTAT, fd, &wanted, counts, 0) < 0 ? -1 : (int64_t)counts[0];
}

// Adds the parts of `wanted` that are worth asking for. `own_pages` says that the pages belong to this very
// inode, which is not so on a stacked file system; one cheap count then settles the usual cases, all and nothing.
void add_absent(const struct file *file, struct extent wanted, bool own_pages, struct extents *absent) {
  int64_t cached = !file->owned ? 0 : own_pages ? count_cached(file->fd, wanted) : -1;
  if (cached * page_bytes >= wanted.length) return;
  if (cached == 0 || add_not_arrived(file->fd, wanted, absent) < 0) append(absent, wanted.offset, wanted.length);
}

// Waits until these bytes are in the page cache, reading them if need be. They never leave the kernel.
static int pull_in(int fd, off_t offset, int64_t length) {
  return sendfile(nowhere, fd, &offset, length) < 0 ? -errno : 0;
}

// Waiting on a page counts as a use, and with the program's own that would promote it over other programs'
// pages. So this waits on the last alone, then on any that the kernel left out.
static int await_piece(const struct file *file, struct extent piece, bool own_pages) {
  int result = pull_in(file->fd, piece.offset + piece.length - page_bytes, 1);
  struct extents left_out = {0};
  if (piece.length > page_bytes) add_absent(file, piece, own_pages, &left_out);
  for (size_t i = 0; i < left_out.count && result == 0; i++)
    result = pull_in(file->fd, left_out.at[i].offset, left_out.at[i].length);
  free(left_out.at);
  return result;
}

// Asks for all the pieces at once, and returns when they have arrived.
int fetch(const struct file *file, const struct extents *pieces, bool own_pages) {
  // Turns off the kernel's own readahead for this descriptor, so that nothing more is read than was asked for.
  posix_fadvise(file->fd, 0, 0, POSIX_FADV_RANDOM);
  if (pieces->count == 1 && pieces->at[0].length <= ONE_SEND_BYTES)
    return pull_in(file->fd, pieces->at[0].offset, pieces->at[0].length);
  for (size_t i = 0; i < pieces->count; i++)
    posix_fadvise(file->fd, pieces->at[i].offset, pieces->at[i].length, POSIX_FADV_WILLNEED);
  int result = 0;
  for (size_t i = 0; i < pieces->count && result == 0; i++) result = await_piece(file, pieces->at[i], own_pages);
  return result;
}
