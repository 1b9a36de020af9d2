// Asks the kernel for the extents in PLAN, in order. Each line is "OFFSET BYTES PATH".
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

int main(int argc, char **argv) {
  FILE *plan = argc == 2 ? fopen(argv[1], "r") : NULL;
  if (!plan) errx(2, "usage: replay PLAN");
  long offset, bytes;
  char path[4096];
  while (fscanf(plan, "%ld %ld %4095[^\n]", &offset, &bytes, path) == 3) {
    // The run itself may have removed it.
    int file = open(path, O_RDONLY);
    if (file < 0) continue;
    if (posix_fadvise(file, offset, bytes, POSIX_FADV_WILLNEED)) errx(1, "cannot read %s", path);
    close(file);
  }
}
