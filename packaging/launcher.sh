#!/bin/sh
# Runs prefetchd on the copy of Node that was installed with it.
self=$(readlink -f "$0")
lib=${self%/*/*}/lib/prefetchd
exec "$lib/node" "$lib/bin/prefetchd.cjs" "$@"
