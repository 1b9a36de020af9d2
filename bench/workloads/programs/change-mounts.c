// Makes COUNT bind mounts in the working directory, prints a line, and then replaces ten of them each second.
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

enum { PAUSE_US = 100000 };

static const char *point(long number) {
  static char name[32];
  snprintf(name, sizeof name, "volume-%ld", number);
  return name;
}

static void add(long number) {
  const char *name = point(number);
  if (mkdir(name, 0755) || mount(name, name, NULL, MS_BIND, NULL)) err(1, "%s", name);
}

int main(int argc, char **argv) {
  if (argc != 2) errx(2, "usage: change-mounts COUNT");
  long count = atol(argv[1]);
  for (long number = 0; number < count; number++) add(number);
  puts("mounted");
  fflush(stdout);
  for (long oldest = 0;; oldest++) {
    usleep(PAUSE_US);
    if (umount2(point(oldest), MNT_DETACH)) err(1, "%s", point(oldest));
    add(oldest + count);
  }
}
