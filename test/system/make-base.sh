#!/bin/sh
# Builds the guest's base in the directory given: Debian 12 with systemd and bpftrace, and no Node.
# Each of the two steps is kept until what it was made from changes. DEBIAN_MIRROR names a mirror.
set -eu
PATH=$PATH:/usr/sbin:/sbin
here=$(dirname "$0")
base=$1
tree=$base/tree
packages=systemd-sysv,udev,dbus,kmod,linux-image-amd64,bpftrace,procps,util-linux-extra

mkdir -p "$base/debs"
exec 9>"$base/lock"
flock 9

if [ "$(cat "$base/tree.stamp" 2>/dev/null)" != "$packages" ]; then
  echo "Installing Debian 12 into $tree. This takes about five minutes, once."
  rm -rf --one-file-system "$base/tree.stamp" "$base/image.stamp" "$tree"
  # debootstrap mounts /proc in the tree; the namespace takes that away however it ends.
  unshare --mount debootstrap --variant=minbase --cache-dir="$base/debs" --include="$packages" \
    bookworm "$tree" ${DEBIAN_MIRROR:+"$DEBIAN_MIRROR"} >"$base/debootstrap.log" 2>&1 ||
    { tail "$base/debootstrap.log" >&2 && exit 1; }
  echo "$packages" >"$base/tree.stamp"
fi

stamp=$(cat "$0" "$here/agent.sh" "$here/agent.service" | sha256sum)
if [ "$(cat "$base/image.stamp" 2>/dev/null)" != "$stamp" ]; then
  echo "Packing $base/root.img"
  rm -f "$base/image.stamp" "$base/root.img" "$tree"/var/cache/apt/archives/*.deb
  install -m 755 "$here/agent.sh" "$tree/usr/local/sbin/agent"
  install -m 644 "$here/agent.service" "$tree/etc/systemd/system/"
  ln -sf ../agent.service "$tree/etc/systemd/system/multi-user.target.wants/"
  # Timers would open files at moments that no test chose.
  rm -f "$tree"/etc/systemd/system/timers.target.wants/*
  echo guest >"$tree/etc/hostname"
  echo '/dev/vda / ext4 defaults 0 0' >"$tree/etc/fstab"
  mke2fs -q -t ext4 -d "$tree" "$base/root.img" 4G >/dev/null
  cp "$tree"/boot/vmlinuz-* "$base/vmlinuz"
  cp "$tree"/boot/initrd.img-* "$base/initrd.img"
  echo "$stamp" >"$base/image.stamp"
fi
