// Opens and reads each file that is named, one request at a time, through io_uring.
#include <err.h>
#include <fcntl.h>
#include <liburing.h>
#include <stdio.h>
#include <unistd.h>

static struct io_uring ring;
static char buffer[1 << 16];

static int result_for(const char *name) {
  struct io_uring_cqe *done;
  if (io_uring_submit(&ring) != 1 || io_uring_wait_cqe(&ring, &done) || done->res < 0) errx(1, "%s failed", name);
  int result = done->res;
  io_uring_cqe_seen(&ring, done);
  return result;
}

int main(int argc, char **argv) {
  if (io_uring_queue_init(4, &ring, 0)) errx(1, "io_uring is not available");
  for (int at = 1; at < argc; at++) {
    io_uring_prep_openat(io_uring_get_sqe(&ring), AT_FDCWD, argv[at], O_RDONLY, 0);
    int file = result_for(argv[at]);
    io_uring_prep_read(io_uring_get_sqe(&ring), file, buffer, sizeof buffer, 0);
    result_for(argv[at]);
    close(file);
  }
  puts("done");
}
