// Opens a regular file or directory on the expected mount, and nothing else. The path is first resolved to a
// handle that opens nothing, without symlinks or automounts, and only that very inode is then opened.
#include "reader.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

// The kernel's own numbers, since the headers at hand may be older than the kernel.
enum { AUTOFS_MAGIC = 0x187 };

enum { WITHIN_MOUNT = NO_SYMLINKS | NO_XDEV | BENEATH, ACROSS_MOUNTS = NO_SYMLINKS | IN_ROOT };
enum { MOUNT_CHANGED = -EXDEV };
// As in the kernel.
enum { MAX_LINKS = 40 };

static int checked(long result) { return result < 0 ? -errno : (int)result; }

static int look_up(int directory, const char *path, uint64_t resolve) {
  uint64_t how[3] = {O_PATH | (resolve & NO_SYMLINKS ? O_NOFOLLOW : 0), 0, resolve};
  return SYS(openat2, directory, path, how, sizeof how);
}

// EINVAL comes from kernels before 5.12, which cannot be asked for a cached answer.
static bool is_uncached(int result) { return result == -EAGAIN || result == -EINVAL; }

static bool triggers_automount(int directory, uint64_t resolve) {
  struct facts facts;
  struct statfs file_system;
  if (find_facts(directory, &facts) == 0 && (facts.attributes & ATTRIBUTE_AUTOMOUNT)) return true;
  return !(resolve & NO_XDEV) && fstatfs(directory, &file_system) == 0 && file_system.f_type == AUTOFS_MAGIC;
}

// A lookup triggers every automount that it passes through, but not one at which it ends. So this ends at each
// component in turn. Inside autofs even that would call its daemon, so only a cached answer will do there.
static int step(const struct order *order, int directory, const char *name, uint64_t resolve) {
  if (!user_may(order, directory, X_OK)) return -EACCES;
  int next = look_up(directory, name, resolve | CACHED);
  if (!is_uncached(next)) return next;
  return triggers_automount(directory, resolve) ? BEHIND_AUTOMOUNT : look_up(directory, name, resolve);
}

static int walk(const struct order *order, int start, const char *path, uint64_t resolve) {
  int directory = is_guess(order) ? -EAGAIN : look_up(start, path, resolve | CACHED);
  if (!is_uncached(directory)) return directory;
  char names[PATH_MAX], *position;
  if (snprintf(names, sizeof names, "%s", path) >= PATH_MAX) return -ENAMETOOLONG;
  directory = checked(dup(start));
  char *name = strtok_r(names, "/", &position);
  for (; name && directory >= 0; name = strtok_r(NULL, "/", &position)) {
    int next = step(order, directory, name, resolve);
    close(directory);
    directory = next;
  }
  return directory;
}

static int look_up_mount_point(const struct order *order) {
  if (strcmp(order->root, "/") == 0 && !is_guess(order)) {
    int handle = look_up(AT_FDCWD, order->mount_point, NO_SYMLINKS | CACHED);
    if (handle >= 0) return handle;
  }
  // This follows the link /proc/PID/root, which involves no other file system.
  int root = checked(open(order->root, O_PATH));
  if (root < 0 || strcmp(order->mount_point, "/") == 0) return root;
  int handle = walk(order, root, order->mount_point, ACROSS_MOUNTS);
  close(root);
  return handle;
}

// Whatever else is mounted there now is not looked into.
static int look_up_mount(const struct order *order) {
  int handle = look_up_mount_point(order);
  // A mount or a container that has gone says nothing about whether the file still exists.
  if (handle == -ENOENT || handle == -ENOTDIR || handle == -ELOOP) return MOUNT_CHANGED;
  if (handle < 0) return handle;
  struct facts facts;
  int result = find_facts(handle, &facts);
  if (result == 0 && (double)facts.mount_id == order->head.mount_id) return handle;
  close(handle);
  return result < 0 ? result : MOUNT_CHANGED;
}

static int look_up_file(const struct order *order) {
  if (order->flags & ANY_MOUNT) return is_guess(order) ? -EACCES : look_up(AT_FDCWD, order->path, 0);
  int mount = look_up_mount(order);
  if (mount < 0 || order->path[0] == '\0') return mount;
  // A server's file system may hold automount points that mountinfo does not list.
  int handle = order->flags & SERVED || is_guess(order) ? walk(order, mount, order->path, WITHIN_MOUNT)
                                                        : look_up(mount, order->path, WITHIN_MOUNT);
  close(mount);
  return handle;
}

// Puts the target of `link` in front of `rest`, the names still to be resolved, which lie in `names`.
static int splice_link(int link, char names[PATH_MAX], const char *rest) {
  char target[PATH_MAX];
  int length = checked(readlinkat(link, "", target, sizeof target));
  if (length < 0) return length;
  if (length + 1 + strlen(rest) >= PATH_MAX) return -ENAMETOOLONG;
  memmove(names + length + 1, rest, strlen(rest) + 1);
  memcpy(names, target, length);
  names[length] = '/';
  return 0;
}

// The part of an absolute path that lies within the order's mount, or null.
static char *within_mount(const struct order *order, char *path) {
  size_t length = strcmp(order->mount_point, "/") == 0 ? 0 : strlen(order->mount_point);
  return strncmp(path, order->mount_point, length) == 0 && path[length] == '/' ? path + length : NULL;
}

// The kernel could follow the links itself, but neither stop short of an automount nor bring an absolute link back
// into a mount that is not the root. The way ends where it would leave the mount.
static int follow(const struct order *order, int mount) {
  char names[PATH_MAX], *rest = names;
  if (snprintf(names, sizeof names, "%s", order->path) >= PATH_MAX) return -ENAMETOOLONG;
  int directory = checked(dup(mount)), depth = 0, links = 0;
  while (directory >= 0 && rest && *(rest += strspn(rest, "/"))) {
    const char *name = strsep(&rest, "/");
    bool up = strcmp(name, "..") == 0;
    if (up && depth == 0 && strcmp(order->mount_point, "/") != 0) break;
    if (strcmp(name, ".") == 0 || (up && depth == 0)) continue;
    int next = step(order, directory, name, NO_SYMLINKS | NO_XDEV);
    struct facts facts;
    if (next >= 0 && find_facts(next, &facts) == 0 && S_ISLNK(facts.mode)) {
      int result = ++links > MAX_LINKS ? -ELOOP : splice_link(next, names, rest ? rest : "");
      close(next);
      rest = names;
      if (result == 0 && names[0] != '/') continue;
      next = result < 0 ? result : checked(dup(mount));
      rest = within_mount(order, names);
      depth = 0;
    } else {
      depth += up ? -1 : 1;
    }
    close(directory);
    directory = next;
  }
  return directory;
}

// Most names have no link on their way, and a local file system holds no automount that the daemon does not know.
static int look_up_plain(const struct order *order, int mount) {
  if (is_guess(order)) return -EAGAIN;
  if (order->flags & SERVED) return look_up(mount, order->path, NO_XDEV | BENEATH | CACHED);
  int handle = look_up(mount, order->path, WITHIN_MOUNT);
  struct facts facts;
  if (handle < 0 || (find_facts(handle, &facts) == 0 && !S_ISLNK(facts.mode))) return handle;
  close(handle);
  return -ELOOP;
}

int resolve_safely(const struct order *order) {
  int handle;
  if (order->flags & ANY_MOUNT) {
    handle = look_up_file(order);
  } else {
    int mount = look_up_mount(order);
    if (mount < 0) return mount;
    handle = look_up_plain(order, mount);
    if (handle < 0 && handle != -ENOENT) handle = follow(order, mount);
    close(mount);
  }
  if (handle >= 0) close(handle);
  return handle >= 0 || handle == -ENOENT || handle == -ENOTDIR || handle == -ELOOP || handle == -EXDEV ? 0 : handle;
}

static int open_handle(int handle, struct file *file) {
  struct facts facts;
  int result = find_facts(handle, &facts);
  if (result == 0) result = check_openable(&facts);
  if (result < 0) return result;
  file->size = facts.size > INT64_MAX / 2 ? INT64_MAX / 2 : (int64_t)facts.size;
  file->directory = S_ISDIR(facts.mode);
  file->dax = facts.attributes & ATTRIBUTE_DAX;
  file->fd = reopen(handle, O_NOATIME);
  // Root must leave no trace. Anyone else is about to run the program that reads these files anyway.
  file->owned = file->fd != -EPERM || geteuid() == 0;
  if (!file->owned) file->fd = reopen(handle, 0);
  return file->fd < 0 ? file->fd : 0;
}

int open_safely(const struct order *order, struct file *file) {
  int handle = look_up_file(order);
  if (handle < 0) return handle;
  int result = user_may(order, handle, R_OK) ? open_handle(handle, file) : -EACCES;
  close(handle);
  return result;
}
