// Usage: ring descriptor|slot FILE...
// Opens each file through io_uring, into a descriptor or into a slot of the ring, and reads a byte of it.
#include <err.h>
#include <liburing.h>
#include <string.h>

static struct io_uring ring;

static int complete(struct io_uring_sqe *request, int flags) {
  struct io_uring_cqe *done;
  request->flags |= flags;
  if (io_uring_submit(&ring) != 1 || io_uring_wait_cqe(&ring, &done) || done->res < 0) errx(1, "a request failed");
  io_uring_cq_advance(&ring, 1);
  return done->res;
}

int main(int argc, char **argv) {
  int in_slot = strcmp(argv[1], "slot") == 0;
  if (io_uring_queue_init(2, &ring, 0) || io_uring_register_files_sparse(&ring, 1)) errx(1, "no io_uring");
  for (char byte, **name = argv + 2; name < argv + argc; name++) {
    struct io_uring_sqe *request = io_uring_get_sqe(&ring);
    io_uring_prep_openat(request, AT_FDCWD, *name, O_RDONLY, 0);
    request->file_index = in_slot;
    int file = complete(request, 0);
    io_uring_prep_read(request = io_uring_get_sqe(&ring), file, &byte, 1, 0);
    complete(request, in_slot ? IOSQE_FIXED_FILE : 0);
  }
}
