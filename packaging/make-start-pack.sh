#!/bin/sh
# Writes start.pack beside itself: the reads of the daemon's own start, with the bpftrace that is on PATH.
# Run it again after an upgrade of bpftrace in an image that has yet to boot. A service keeps its own list current.
set -eu
umask 022
lib=$(cd -P "$(dirname "$0")" && pwd)
set -- "$lib/node" "$lib/dist/cli/make-start-pack.js"
# The daemon mounts tracefs where that is missing, which should not outlast this.
if unshare --mount true 2>/dev/null; then set -- unshare --mount "$@"; fi
exec "$@"
