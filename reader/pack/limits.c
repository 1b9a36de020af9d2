// Reads limits from /proc and /sys, and tells how much memory this process may take.
#include "pack.h"

#include <fcntl.h>
#include <sys/sysinfo.h>

// The rest of the first line that has `key` at its start or, with `after_number`, after its first colon.
const char *find_line(const char *path, const char *key, bool after_number) {
  static char content[8192];
  int fd = SYS(openat, AT_FDCWD, path, O_RDONLY | O_NONBLOCK);
  if (fd < 0) return NULL;
  long length = SYS(read, fd, content, sizeof content - 1);
  SYS(close, fd);
  for (char *line = content, *end; line < content + length; line = end + 1) {
    for (end = line; end < content + length && *end != '\n';) end++;
    *end = '\0';
    while (after_number && *line && *line++ != ':') continue;
    if (after(line, key)) return after(line, key);
  }
  return NULL;
}

int64_t number_at(const char *digit, int64_t otherwise) {
  while (digit && *digit == ' ') digit++;
  if (!digit || *digit < '0' || *digit > '9') return otherwise;
  int64_t number = 0;
  for (; *digit >= '0' && *digit <= '9'; digit++) {
    if (number >= UNLIMITED / 10) return UNLIMITED;
    number = number * 10 + *digit - '0';
  }
  return number;
}

int64_t number_in(const char *directory, const char *name, const char *key, int64_t otherwise) {
  char path[PATH_MAX];
  path[0] = '\0';
  bool fits = append(path, directory, PATH_MAX) && append(path, name, PATH_MAX);
  return number_at(fits ? find_line(path, key, false) : NULL, otherwise);
}

// The least room in our cgroup and those above it. In a container the path may lead nowhere, and the top is ours.
int64_t least_room(const char *top, const char *controller, int64_t (*room_in)(const char *)) {
  char directory[PATH_MAX];
  directory[0] = '\0';
  append(directory, top, PATH_MAX);
  const char *own = find_line("/proc/self/cgroup", controller, true);
  if (own && !equals(own, "/")) append(directory, own, PATH_MAX);
  int64_t room = UNLIMITED;
  for (; after(directory, top); cut_last_name(directory)) room = least(room, room_in(directory));
  return room;
}

// Active pages are somebody's working set, and do not count as room.
static int64_t room_in_version_2(const char *cgroup) {
  int64_t limit =
      least(number_in(cgroup, "/memory.max", "", UNLIMITED), number_in(cgroup, "/memory.high", "", UNLIMITED));
  if (limit == UNLIMITED) return limit;
  return limit - number_in(cgroup, "/memory.current", "", 0) + number_in(cgroup, "/memory.stat", "inactive_file ", 0);
}

static int64_t room_in_version_1(const char *cgroup) {
  int64_t limit = number_in(cgroup, "/memory.limit_in_bytes", "", UNLIMITED);
  if (limit == UNLIMITED) return limit;
  return limit - number_in(cgroup, "/memory.usage_in_bytes", "", 0) +
         number_in(cgroup, "/memory.stat", "total_inactive_file ", 0);
}

int64_t spare_memory(void) {
  struct sysinfo machine = {0};
  SYS(sysinfo, &machine);
  int64_t free_kib = (machine.freeram + machine.bufferram) * machine.mem_unit / 1024;
  int64_t available = number_in("/proc", "/meminfo", "MemAvailable:", free_kib) * 1024;
  return least(available, least(least_room("/sys/fs/cgroup", ":", room_in_version_2),
                                least_room("/sys/fs/cgroup/memory", "memory:", room_in_version_1)));
}
