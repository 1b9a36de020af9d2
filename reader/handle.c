#include "handle.h"

#include <fcntl.h>
#include <sys/stat.h>

enum { EMPTY_PATH_NO_SYNC = 0x1000 | 0x4000 };
enum { MODE_OWNER_CHANGE_INODE_SIZE_MOUNT = 0x3 | 0x8 | 0x80 | 0x100 | 0x200 | 0x1000 };
// A program may open a huge directory only to reach one name in it. This is some 8,000 entries.
enum { MAX_LISTING_BYTES = 256 * 1024, LISTING_BUFFER_BYTES = 16 * 1024, MAX_ENTRY_BYTES = 280 };
enum { NAME_BYTES = 12 };

static int own_descriptors;

int prepare_handles(void) { return own_descriptors = SYS(openat, AT_FDCWD, "/proc/self/fd", O_PATH | O_DIRECTORY); }

// What the kernel already knows, without asking a server.
int find_facts(int handle, struct facts *facts) {
  return SYS(statx, handle, "", EMPTY_PATH_NO_SYNC, MODE_OWNER_CHANGE_INODE_SIZE_MOUNT, facts);
}

// Opening a FIFO or a device has effects, so they count as missing.
int check_openable(const struct facts *facts) {
  if (!S_ISREG(facts->mode) && !S_ISDIR(facts->mode)) return -ENOENT;
  return facts->attributes & ATTRIBUTE_AUTOMOUNT ? BEHIND_AUTOMOUNT : 0;
}

static const char *name_of(int handle, char buffer[NAME_BYTES]) {
  char *digit = buffer + NAME_BYTES - 1;
  *digit = '\0';
  do *--digit = '0' + handle % 10;
  while (handle /= 10);
  return digit;
}

// Opens that very inode, whatever its path leads to by now. O_NONBLOCK keeps us from waiting for the holder of a lease.
int reopen(int handle, int flags) {
  char buffer[NAME_BYTES];
  return SYS(openat, own_descriptors, name_of(handle, buffer), O_RDONLY | O_NONBLOCK | flags);
}

bool may_write(int handle) {
  char buffer[NAME_BYTES];
  return SYS(faccessat, own_descriptors, name_of(handle, buffer), W_OK) == 0;
}

int list_directory(int fd, bool served) {
  char discarded[LISTING_BUFFER_BYTES];
  for (long listed = 0; listed < MAX_LISTING_BYTES;) {
    long length = SYS(getdents64, fd, discarded, sizeof discarded);
    if (length < 0) return length;
    // A local file system fills the buffer if it can, whereas a server sends as much as it likes.
    bool has_room = length < LISTING_BUFFER_BYTES - MAX_ENTRY_BYTES;
    if (length == 0 || (has_room && !served)) break;
    listed += length;
  }
  return 0;
}
