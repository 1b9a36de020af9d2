// Maps FILE and touches all its pages, a MiB at a time, in a shuffled order that is the same at every run.
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

enum { PIECE_BYTES = 1 << 20, PAGE_BYTES = 4096 };

int main(int argc, char **argv) {
  if (argc != 2) errx(2, "usage: touch-weights FILE");
  int fd = open(argv[1], O_RDONLY);
  long pieces = lseek(fd, 0, SEEK_END) / PIECE_BYTES;
  unsigned char *weights = mmap(NULL, pieces * PIECE_BYTES, PROT_READ, MAP_SHARED, fd, 0);
  if (weights == MAP_FAILED) err(1, "%s", argv[1]);

  long *order = calloc(pieces, sizeof *order), pages = 0;
  for (long piece = 0; piece < pieces; piece++) {
    long other = random() % (piece + 1);
    order[piece] = order[other];
    order[other] = piece;
  }
  for (long piece = 0; piece < pieces; piece++)
    for (long at = 0; at < PIECE_BYTES; at += PAGE_BYTES) pages += weights[order[piece] * PIECE_BYTES + at] != 0;
  printf("%ld pages\n", pages);
}
