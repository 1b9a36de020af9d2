#!/bin/sh
# Runs vitest; as root, in a private mount namespace, so that no test's mount outlives the run.
set -eu
cd "$(dirname "$0")/.."
# The default loader writes into node_modules, where a file left by root would break its owner's next run.
set -- --configLoader native "$@"
if [ "$(id -u)" != 0 ]; then exec node_modules/.bin/vitest run "$@"; fi
# shellcheck disable=SC2016 # The inner shell expands these.
exec unshare --mount sh -c \
  'PREFETCHD_TEST_MOUNT_NS=$(readlink /proc/self/ns/mnt) exec node_modules/.bin/vitest run "$@"' vitest "$@"
