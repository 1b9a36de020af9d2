// Serves a disk image as MOUNTPOINT/disk with the timing of slower storage.
// Usage: slowdisk IMAGE MOUNTPOINT LATENCY_US MB_PER_S CHANNELS
// A read waits for a free channel, holds it for the latency, then crosses a link shared by all.
// Writes take no time and stay in memory: the image file never changes.
// Writing "LATENCY_US MB_PER_S CHANNELS" to MOUNTPOINT/timing changes the timing.
#define _GNU_SOURCE
#define FUSE_USE_VERSION 35
#include <errno.h>
#include <fcntl.h>
#include <fuse_lowlevel.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

enum { DISK_INODE = 2, TIMING_INODE = 3, MAX_CHANNELS = 64, MAX_PENDING = 4096, NS_PER_S = 1000000000 };

struct pending_read { fuse_req_t request; off_t offset; size_t length; long due_ns; };

static char *image;
static off_t image_size;
static long latency_ns, mb_per_s, channels;
static long channel_free_ns[MAX_CHANNELS], link_free_ns;

// Due times never decrease, so a FIFO keeps them in order.
static struct pending_read pending[MAX_PENDING];
static unsigned long head, tail;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t arrived = PTHREAD_COND_INITIALIZER;

static long later(long a, long b) { return a > b ? a : b; }

static long now_ns(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * NS_PER_S + now.tv_nsec;
}

static struct stat attributes(fuse_ino_t inode) {
  mode_t mode = inode == FUSE_ROOT_ID ? S_IFDIR | 0755 : S_IFREG | 0600;
  return (struct stat){.st_ino = inode, .st_nlink = 1, .st_mode = mode, .st_size = image_size};
}

static void on_init(void *data, struct fuse_conn_info *connection) {
  // The default of 12 would cap the queue depth.
  connection->max_background = connection->congestion_threshold = 256;
}

static void on_getattr(fuse_req_t request, fuse_ino_t inode, struct fuse_file_info *file) {
  struct stat attr = attributes(inode);
  fuse_reply_attr(request, &attr, 1e6);
}

static void on_lookup(fuse_req_t request, fuse_ino_t parent, const char *name) {
  fuse_ino_t inode = !strcmp(name, "disk") ? DISK_INODE : !strcmp(name, "timing") ? TIMING_INODE : 0;
  struct fuse_entry_param entry = {
      .ino = inode, .attr = attributes(inode), .attr_timeout = 1e6, .entry_timeout = 1e6};
  if (inode) fuse_reply_entry(request, &entry);
  else fuse_reply_err(request, ENOENT);
}

static void on_read(fuse_req_t request, fuse_ino_t inode, size_t length, off_t offset,
                    struct fuse_file_info *file) {
  if (offset + (off_t)length > image_size) length = later(0, image_size - offset);
  pthread_mutex_lock(&lock);
  long *channel = &channel_free_ns[tail % channels];
  *channel = later(*channel, now_ns()) + latency_ns;
  link_free_ns = later(link_free_ns, *channel) + length * 1000 / mb_per_s;
  pending[tail++ % MAX_PENDING] = (struct pending_read){request, offset, length, link_free_ns};
  pthread_cond_signal(&arrived);
  pthread_mutex_unlock(&lock);
}

// Only the thread that receives requests reads the timing, and it is the one that calls this.
static int set_timing(long latency_us, long rate, long count) {
  if (latency_us < 0 || rate < 1 || count < 1 || count > MAX_CHANNELS) return 0;
  latency_ns = latency_us * 1000;
  mb_per_s = rate;
  channels = count;
  return 1;
}

static void on_write_timing(fuse_req_t request, const char *bytes, size_t length) {
  char text[64] = "";
  long latency_us, rate, count;
  if (length < sizeof text) memcpy(text, bytes, length);
  if (sscanf(text, "%ld %ld %ld", &latency_us, &rate, &count) == 3 && set_timing(latency_us, rate, count))
    fuse_reply_write(request, length);
  else fuse_reply_err(request, EINVAL);
}

static void on_write(fuse_req_t request, fuse_ino_t inode, const char *bytes, size_t length,
                     off_t offset, struct fuse_file_info *file) {
  if (inode == TIMING_INODE) {
    on_write_timing(request, bytes, length);
    return;
  }
  if (offset + (off_t)length > image_size) {
    fuse_reply_err(request, ENOSPC);
    return;
  }
  memcpy(image + offset, bytes, length);
  fuse_reply_write(request, length);
}

static void *reply_when_due(void *unused) {
  prctl(PR_SET_TIMERSLACK, 1000);
  for (;;) {
    pthread_mutex_lock(&lock);
    while (head == tail) pthread_cond_wait(&arrived, &lock);
    struct pending_read read = pending[head++ % MAX_PENDING];
    pthread_mutex_unlock(&lock);
    struct timespec due = {read.due_ns / NS_PER_S, read.due_ns % NS_PER_S};
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
    fuse_reply_buf(read.request, image + read.offset, read.length);
  }
  return NULL;
}

static int fail(const char *message) {
  fprintf(stderr, "slowdisk: %s\n", message);
  return 1;
}

int main(int argc, char **argv) {
  if (argc != 6) return fail("usage: slowdisk IMAGE MOUNTPOINT LATENCY_US MB_PER_S CHANNELS");
  if (!set_timing(atol(argv[3]), atol(argv[4]), atol(argv[5])))
    return fail("MB_PER_S must be positive and CHANNELS between 1 and 64");

  int fd = open(argv[1], O_RDONLY);
  image_size = lseek(fd, 0, SEEK_END);
  // Populated up front, so the real disk adds no delay of its own.
  image = mmap(NULL, image_size, PROT_READ, MAP_PRIVATE | MAP_POPULATE, fd, 0);
  // Writable only now, or populating would have copied every page.
  if (image == MAP_FAILED || mprotect(image, image_size, PROT_READ | PROT_WRITE))
    return fail("cannot map the image");

  struct fuse_args args = FUSE_ARGS_INIT(1, argv);
  struct fuse_lowlevel_ops ops = {
      .init = on_init, .getattr = on_getattr, .lookup = on_lookup, .read = on_read,
      .write = on_write};
  struct fuse_session *session = fuse_session_new(&args, &ops, sizeof ops, NULL);
  if (!session || fuse_session_mount(session, argv[2])) return fail("cannot mount");
  // The last process of a namespace unmounts its file systems as it ends. This one would wait for ever for its own
  // answer to the last write.
  if (unshare(CLONE_NEWNS) || mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) || umount2(argv[2], MNT_DETACH))
    return fail("cannot leave the mount namespace");

  pthread_t replier;
  pthread_create(&replier, NULL, reply_when_due, NULL);
  return fuse_session_loop(session) != 0;
}
