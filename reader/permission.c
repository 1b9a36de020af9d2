// Whether the user for whom a path is only a guess could open it too.
#include "reader.h"

#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <time.h>
#include <unistd.h>

enum { REMEMBERED = 256 };

// An inode that was found to have no access list. Each file has the same few directories above it, and on FUSE every
// question is a round trip. A new list changes the inode's time, and in case a server hides that, so does each second.
struct sighting {
  uint64_t mount_id, device, inode, changed[2], second;
};

static struct sighting without_list[REMEMBERED];
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

// A server's kinds of list are left out where the order says that its mount heeds none of them.
static bool has_access_list(const struct order *order, int handle, const struct facts *facts) {
  char path[32];
  snprintf(path, sizeof path, "/proc/self/fd/%d", handle);
  const char *kinds[] = {"system.posix_acl_access", "system.nfs4_acl", "system.cifs_acl"};
  bool is_posix = (order->flags & POSIX_LISTS) && (double)facts->mount_id == order->head.mount_id;
  for (size_t i = 0; i < (is_posix ? 1 : sizeof kinds / sizeof *kinds); i++)
    if (getxattr(path, kinds[i], NULL, 0) >= 0 || (errno != ENODATA && errno != EOPNOTSUPP)) return true;
  return false;
}

static bool lacks_access_list(const struct order *order, int handle, const struct facts *facts) {
  if (!S_ISDIR(facts->mode)) return !has_access_list(order, handle, facts);
  uint64_t device = (uint64_t)facts->device_major << 32 | facts->device_minor;
  struct sighting now = {facts->mount_id, device, facts->inode, {facts->changed[0], facts->changed[1]}, time(NULL)};
  struct sighting *slot = &without_list[(facts->inode * 0x9e3779b97f4a7c15 >> 32) % REMEMBERED];
  pthread_mutex_lock(&lock);
  bool is_known = memcmp(slot, &now, sizeof now) == 0;
  pthread_mutex_unlock(&lock);
  if (is_known) return true;
  if (has_access_list(order, handle, facts)) return false;
  pthread_mutex_lock(&lock);
  *slot = now;
  pthread_mutex_unlock(&lock);
  return true;
}

bool is_guess(const struct order *order) { return order->head.uid != 0; }

// Asking the kernel would take CAP_SETUID and the user's groups. So anyone but the owner must be admitted both in the
// group and outside it, with no list of exceptions.
bool user_may(const struct order *order, int handle, int access) {
  struct facts facts;
  if (!is_guess(order)) return true;
  if (find_facts(handle, &facts) < 0) return false;
  if (access == X_OK && !S_ISDIR(facts.mode)) return true;
  if (facts.uid == order->head.uid) return facts.mode >> 6 & access;
  return (facts.mode & facts.mode >> 3 & access) && lacks_access_list(order, handle, &facts);
}
