// Executes the command as execvp would, and fails as a shell would.
#include "pack.h"

enum { CANNOT_EXECUTE = 126, NOT_FOUND = 127 };

// Returns the errno. The word before the command is "--", and so is free for a shell's name.
static int execute(char *path, char **command, char **environment) {
  int error = -SYS(execve, path, command, environment);
  if (error != ENOEXEC) return error;
  char *name = command[0];
  command[-1] = "/bin/sh";
  command[0] = path;
  SYS(execve, command[-1], command - 1, environment);
  command[0] = name;
  return error;
}

static bool is_absent(int error) { return error == ENOENT || error == ENOTDIR; }

static int search(char **command, char **environment) {
  const char *next = NULL;
  for (char **variable = environment; *variable && !next; variable++) next = after(*variable, "PATH=");
  if (!next) next = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";
  int worst = ENOENT;
  for (size_t length;; next += length + 1) {
    for (length = 0; next[length] && next[length] != ':';) length++;
    char path[PATH_MAX];
    path[0] = '\0';
    bool fits = append(path, next, length) && append(path, "/", length > 0) && append(path, command[0], PATH_MAX);
    int error = fits ? execute(path, command, environment) : ENOENT;
    if (worst == ENOENT && !is_absent(error)) worst = error;
    if (!next[length]) return worst;
  }
}

void become(char **command, char **environment) {
  char *name = command[0];
  bool has_slash = false;
  for (const char *next = name; *next; next++) has_slash |= *next == '/';
  int error = !*name ? ENOENT : has_slash ? execute(name, command, environment) : search(command, environment);
  const char *cause = is_absent(error) ? "command not found" : error == EACCES ? "permission denied" : "cannot execute";
  for (char *next = name; *next; next++)
    if ((unsigned char)*next < ' ' || *next == '\x7f') *next = '?';
  PRINT(STDERR_FILENO, own_path, ": Cannot run \"", name, "\": ", cause, ".\n");
  leave(is_absent(error) ? NOT_FOUND : CANNOT_EXECUTE);
}
