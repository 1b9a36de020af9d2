#!/bin/sh
# ESLint and the C compiler's analysis on all code, Prettier on all text,
# and shellcheck on every shell script, whatever its name.
set -eu
cd "$(dirname "$0")/.."
node_modules/.bin/eslint --max-warnings 0 .
for source in reader/*.c reader/pack/*.c; do gcc -std=gnu11 -O2 -Wall -Wextra -Wshadow -Werror -fanalyzer -c "$source" -o /dev/null; done
node_modules/.bin/prettier --check .
find . \( -name .git -o -name node_modules -o -path ./dist -o -path ./build \) -prune -o -type f \
  -exec awk '/^#!.*[\/ ](ba|da)?sh( |$)|^# shellcheck shell=/ { printf "%s%c", FILENAME, 0 } { nextfile }' {} + |
  xargs -0 shellcheck --external-sources
