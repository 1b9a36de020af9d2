// Serves a directory over FUSE, and can stop answering.
// Like an NFS server with root_squash, it opens for nobody a file that is not for all to read.
// It claims an NFSv4 access list for any file named `listed`.
// Usage: fuse-server DIRECTORY MOUNTPOINT keep|drop|direct|bucket|archive SWITCH READ_DELAY_MS
// A bucket, like Mountpoint for S3, takes new files that are written from start to end, and removes files. It has no
// rename, overwrite, chmod or link. An archive is a bucket that removes nothing.
// While the file SWITCH exists, an open or read is taken and not answered, and a byte is added to SWITCH to say so.
#define FUSE_USE_VERSION 35
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fuse.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

static int root, read_delay_ms;
static const char *caching, *stall_switch;

static const char *relative(const char *path) { return path[1] ? path + 1 : "."; }

static void stall_if_told(void) {
  int fd = open(stall_switch, O_WRONLY | O_APPEND);
  if (fd < 0) return;
  if (write(fd, ".", 1) == 1)
    while (access(stall_switch, F_OK) == 0) usleep(10000);
  close(fd);
}

static int on_getattr(const char *path, struct stat *attributes, struct fuse_file_info *file) {
  return fstatat(root, relative(path), attributes, AT_SYMLINK_NOFOLLOW) ? -errno : 0;
}

static int on_open(const char *path, struct fuse_file_info *file) {
  stall_if_told();
  if ((file->flags & O_ACCMODE) != O_RDONLY) return -EPERM;
  struct stat facts;
  if (on_getattr(path, &facts, file) == 0 && !(facts.st_mode & S_IROTH)) return -EACCES;
  file->keep_cache = strcmp(caching, "keep") == 0;
  file->direct_io = strcmp(caching, "direct") == 0;
  return 0;
}

static int on_read(const char *path, char *buffer, size_t length, off_t offset, struct fuse_file_info *file) {
  stall_if_told();
  usleep(1000 * read_delay_ms);
  int fd = openat(root, relative(path), O_RDONLY);
  ssize_t count = pread(fd, buffer, length, offset);
  close(fd);
  return count < 0 ? -EIO : count;
}

static int on_getxattr(const char *path, const char *name, char *value, size_t size) {
  return strcmp(path, "/listed") == 0 && strcmp(name, "system.nfs4_acl") == 0 ? 0 : -ENODATA;
}

static int on_readdir(const char *path, void *buffer, fuse_fill_dir_t fill, off_t offset,
                      struct fuse_file_info *file, enum fuse_readdir_flags flags) {
  DIR *directory = fdopendir(openat(root, relative(path), O_RDONLY));
  if (!directory) return -EIO;
  for (struct dirent *entry; (entry = readdir(directory));) fill(buffer, entry->d_name, NULL, 0, 0);
  return closedir(directory);
}

static int on_create(const char *path, mode_t mode, struct fuse_file_info *file) {
  return mknodat(root, relative(path), S_IFREG | 0644, 0) ? -errno : 0;
}

static int on_write(const char *path, const char *bytes, size_t length, off_t offset, struct fuse_file_info *file) {
  int fd = openat(root, relative(path), O_WRONLY);
  ssize_t count = lseek(fd, 0, SEEK_END) == offset ? write(fd, bytes, length) : -1;
  close(fd);
  return count < 0 ? -EINVAL : count;
}

static int on_unlink(const char *path) {
  if (strcmp(caching, "archive") == 0) return -EPERM;
  return unlinkat(root, relative(path), 0) ? -errno : 0;
}

// libfuse would otherwise rename a file that is removed while open.
static void *on_init(struct fuse_conn_info *connection, struct fuse_config *config) {
  config->hard_remove = 1;
  return NULL;
}

int main(int argc, char **argv) {
  if (argc != 6 || (root = open(argv[1], O_RDONLY)) < 0) return 2;
  caching = argv[3];
  stall_switch = argv[4];
  read_delay_ms = atoi(argv[5]);
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  struct fuse_operations operations = {
      .getattr = on_getattr, .open = on_open, .read = on_read, .readdir = on_readdir, .getxattr = on_getxattr,
      .create = on_create, .write = on_write, .unlink = on_unlink, .init = on_init};
  int is_writable = strcmp(caching, "bucket") == 0 || strcmp(caching, "archive") == 0;
  char *arguments[] = {argv[0], "-f", "-o", is_writable ? "allow_other" : "ro,allow_other", argv[2]};
  return fuse_main(5, arguments, &operations, NULL);
}
