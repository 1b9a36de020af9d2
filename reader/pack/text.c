// The little of <string.h> and <stdio.h> that a pack needs.
#include "pack.h"

// The compiler may call these two of its own accord.
void *memset(void *block, int byte, size_t length) {
  for (volatile char *next = block; length > 0; length--) *next++ = byte;
  return block;
}

void *memcpy(void *block, const void *source, size_t length) {
  for (size_t i = 0; i < length; i++) ((volatile char *)block)[i] = ((const char *)source)[i];
  return block;
}

size_t length_of(const char *text) {
  size_t length = 0;
  while (text[length]) length++;
  return length;
}

// The rest of `text` if it starts with `prefix`, and otherwise null.
const char *after(const char *text, const char *prefix) {
  while (*prefix)
    if (*text++ != *prefix++) return NULL;
  return text;
}

bool equals(const char *text, const char *other) {
  const char *rest = after(text, other);
  return rest && !*rest;
}

// False if it does not fit.
bool append(char path[PATH_MAX], const char *text, size_t max_length) {
  size_t end = length_of(path);
  for (; *text && max_length > 0 && end < PATH_MAX - 1; max_length--) path[end++] = *text++;
  path[end] = '\0';
  return !*text || max_length == 0;
}

// Takes the slash before it too.
void cut_last_name(char *path) {
  size_t end = length_of(path);
  while (end > 0 && path[--end] != '/') continue;
  path[end] = '\0';
}

void print(int fd, const char *const *parts) {
  for (; *parts; parts++) SYS(write, fd, *parts, length_of(*parts));
}
