#!/bin/bash
# A program for the daemon to learn: it reads DIRECTORY/1 to DIRECTORY/12 in order, in one process. After the
# third it waits for the end of its standard input, so that a test can look at what was prefetched.
set -e
for file in {1..12}; do
  read -r -n 1 <"$1/$file"
  if [ "$file" = 3 ]; then read -r || true; fi
done
