// Prints, as JSON, the milliseconds that a million turns of each cheap operation take at best.
// FILE is what they work on.
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

enum { LOOPS = 200, TURNS = 200, PAGE_BYTES = 4096 };

static const char *path;
static int file, there[2], back[2];
static char page[PAGE_BYTES];

static int ask_parent(void) { return getppid() >= 0; }
static int look_up(void) { return stat(path, &(struct stat){0}) == 0; }
static int read_page(void) { return pread(file, page, PAGE_BYTES, 0) == PAGE_BYTES; }
static int open_and_close(void) { return close(open(path, O_RDONLY)) == 0; }
static int round_trip(void) { return write(there[1], page, 1) == 1 && read(back[0], page, 1) == 1; }

static double now_ns(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1e9 + now.tv_nsec;
}

static struct {
  const char *name;
  int (*turn)(void);
  double best_ns;
} loops[] = {{"getppid", ask_parent, 0},
             {"stat", look_up, 0}, {"read", read_page, 0}, {"open", open_and_close, 0}, {"pipe", round_trip, 0}};
enum { KINDS = sizeof loops / sizeof *loops };

// The kinds take turns, so that each meets the machine's quickest moments.
static void time_loops(void) {
  for (int loop = 0; loop < LOOPS * KINDS; loop++) {
    int kind = loop % KINDS;
    double start = now_ns();
    for (int turn = 0; turn < TURNS; turn++)
      if (!loops[kind].turn()) err(1, "%s on %s", loops[kind].name, path);
    double each = (now_ns() - start) / TURNS;
    if (loop < KINDS || each < loops[kind].best_ns) loops[kind].best_ns = each;
  }
}

int main(int argc, char **argv) {
  if (argc != 2) errx(2, "usage: tight-loops FILE");
  path = argv[1];
  // Both ends of the pipes share a CPU, or the figure would be that of waking another.
  cpu_set_t one = {0};
  CPU_SET(sched_getcpu(), &one);
  if (sched_setaffinity(0, sizeof one, &one) || pipe(there) || pipe(back)) err(1, "setting up");
  file = open(path, O_RDONLY);
  if (fork() == 0) {
    close(there[1]);
    while (read(there[0], page, 1) == 1 && write(back[1], page, 1) == 1) continue;
    return 0;
  }
  close(back[1]);
  time_loops();
  for (int kind = 0; kind < KINDS; kind++)
    printf("%c\"%s\": %.1f", kind == 0 ? '{' : ',', loops[kind].name, loops[kind].best_ns);
  puts("}");
}
