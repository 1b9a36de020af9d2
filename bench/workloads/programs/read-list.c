// Reads the files that are named in $LIST, one a line, and prints how many bytes they held.
// With $THREADS, that many threads take the files in a new random order. With $DIRECT, it uses O_DIRECT.
// Its settings come from the environment, so that its command line tells a prefetcher nothing.
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MAX_FILES = 4096, MAX_THREADS = 16, BUFFER_BYTES = 1 << 20, BLOCK_BYTES = 4096 };

static char *names[MAX_FILES];
static int count;
static _Atomic int next;
static _Atomic long total_bytes;

static void *read_files(void *unused) {
  char *buffer = aligned_alloc(BLOCK_BYTES, BUFFER_BYTES);
  for (int index; (index = next++) < count;) {
    int fd = open(names[index], O_RDONLY | (getenv("DIRECT") ? O_DIRECT : 0));
    ssize_t bytes;
    while ((bytes = read(fd, buffer, BUFFER_BYTES)) > 0) total_bytes += bytes;
    if (bytes < 0) err(1, "%s", names[index]);
    close(fd);
  }
  return NULL;
}

static void shuffle(void) {
  srandom(getpid());
  for (int last = count - 1; last > 0; last--) {
    int other = random() % (last + 1);
    char *name = names[other];
    names[other] = names[last];
    names[last] = name;
  }
}

int main(void) {
  FILE *list = fopen(getenv("LIST") ?: "list", "r");
  if (!list) err(1, "the list");
  while (count < MAX_FILES && fscanf(list, "%ms", &names[count]) == 1) count++;

  int threads = atoi(getenv("THREADS") ?: "1");
  if (threads < 1 || threads > MAX_THREADS) errx(1, "THREADS must be between 1 and %d", MAX_THREADS);
  if (threads > 1) shuffle();
  pthread_t others[MAX_THREADS];
  for (int i = 1; i < threads; i++)
    if (pthread_create(&others[i], NULL, read_files, NULL)) errx(1, "cannot start a thread");
  read_files(NULL);
  for (int i = 1; i < threads; i++) pthread_join(others[i], NULL);
  printf("%ld bytes\n", total_bytes);
}
