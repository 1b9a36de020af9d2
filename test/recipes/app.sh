#!/bin/sh
# The application of the recipes: it reads data/1 to data/12 beside itself. With HOLD it only says its process id
# and waits for a line from that file, so that a test can see what was read for it.
if [ -n "${HOLD-}" ]; then
  echo $$
  read -r _ <"$HOLD"
  exit 7
fi
for file in 1 2 3 4 5 6 7 8 9 10 11 12; do read -r _ <"${0%/*}/data/$file" || true; done
