#!/bin/sh
# Podman with its images in $STORAGE, and no trace on the machine. Run it in new mount and network namespaces.
set -eu
for directory in /run /var/lib /dev/shm; do mount -t tmpfs tmpfs $directory; done
mount --bind "$(findmnt --noheadings --first-only --types cgroup2 --output TARGET)" /sys/fs/cgroup
exec podman --root "$STORAGE" --storage-driver overlay --cgroup-manager cgroupfs --events-backend none \
  --runtime crun "$@"
