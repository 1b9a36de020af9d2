#!/bin/sh
# Writes start.pack beside itself: the reads of the daemon's own start, with the bpftrace that is on PATH.
# Run it again after an upgrade of bpftrace in an image that has yet to boot. A service keeps its own list current.
#
# Usage: make-start-pack [--from-service]     the flag spares a start, if the service has just started
set -eu
umask 022
lib=$(cd -P "$(dirname "$0")" && pwd)
service() { systemctl show --property "$1" --value prefetchd.service 2>/dev/null; }
pid=
if [ "${1-}" = --from-service ] && [ "$(service StatusText)" = running ]; then pid=$(service MainPID); fi
set -- "$lib/node" "$lib/dist/cli/make-start-pack.js" "$pid"
# The daemon mounts tracefs where that is missing, which should not outlast this.
if unshare --mount true 2>/dev/null; then set -- unshare --mount "$@"; fi
exec "$@"
