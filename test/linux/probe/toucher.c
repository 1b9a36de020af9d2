// toucher FILE [HOW FIRST COUNT]...: touches COUNT pages of FILE from page FIRST, in each way given.
#define _GNU_SOURCE
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#define PAGE 4096L

int main(int count, char **words) {
  int file = open(words[1], O_RDONLY), sink[2];
  struct stat status;
  if (fstat(file, &status) || pipe(sink)) return 1;
  volatile char *map = mmap(0, status.st_size, PROT_READ | PROT_WRITE, MAP_PRIVATE, file, 0);
  for (int at = 2; at < count; at += 3) {
    char *how = words[at];
    off_t offset = atol(words[at + 1]) * PAGE;
    long bytes = atol(words[at + 2]) * PAGE, done = bytes;
    char *buffer = malloc(bytes);
    struct iovec halves[] = {{buffer, bytes / 2}, {buffer, bytes / 2}};
    lseek(file, offset, SEEK_SET);
    if (!strcmp(how, "read"))
      for (long i = 0; i < bytes; i += 512) read(file, buffer, 512);
    else if (!strcmp(how, "pread")) done = pread(file, buffer, bytes, offset);
    else if (!strcmp(how, "readv")) done = readv(file, halves, 2);
    else if (!strcmp(how, "preadv")) done = preadv(file, halves, 2, offset);
    else if (!strcmp(how, "sendfile")) done = sendfile(sink[1], file, &offset, bytes);
    else if (!strcmp(how, "splice")) done = splice(file, 0, sink[1], 0, bytes, 0);
    else if (!strcmp(how, "pass")) done = write(sink[1], (char *)map + offset, bytes);
    else if (!strcmp(how, "populate")) mmap(0, bytes, PROT_READ, MAP_SHARED | MAP_POPULATE, file, offset);
    else if (!strcmp(how, "load"))
      for (long i = 0; i < bytes; i += PAGE) map[offset + i];
    else if (!strcmp(how, "store"))
      for (long i = 0; i < bytes; i += PAGE) map[offset + i] = 1;
    else return 2;
    if (done != bytes) return 3;
  }
}
