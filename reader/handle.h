// From a handle (O_PATH), which opens nothing, to an open file. The reader and the pack share this.
#ifndef HANDLE_H
#define HANDLE_H
#include "kernel.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// struct statx, which older headers lack in part.
struct facts {
  uint64_t before_attributes, attributes;
  uint32_t links, uid, gid;
  uint16_t mode;
  uint64_t inode, size, before_changed[6], changed[2], before_device[3];
  uint32_t device_major, device_minor;
  uint64_t mount_id, rest[13];
};
_Static_assert(sizeof(struct facts) == 256 && offsetof(struct facts, mount_id) == 144, "struct statx");
enum { ATTRIBUTE_AUTOMOUNT = 0x1000, ATTRIBUTE_DAX = 0x200000 };
enum { BEHIND_AUTOMOUNT = -EREMOTE };

// Functions that can fail return a negative errno.

// Opens /proc/self/fd, which `reopen` and `may_write` need.
int prepare_handles(void);
int find_facts(int handle, struct facts *facts);
int check_openable(const struct facts *facts);
int reopen(int handle, int flags);
bool may_write(int handle);
int list_directory(int fd, bool served);

#endif
