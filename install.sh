#!/bin/sh
set -eu
umask 022
PATH=$PATH:/usr/sbin:/sbin
case ${DESTDIR:=} in '' | /*) ;; *) DESTDIR=$PWD/$DESTDIR ;; esac
cd "$(dirname "$0")"
. scripts/common.sh
. scripts/runtime.sh

usage() {
  cat <<'END'
Usage: sudo ./install.sh [--prefix DIR] [--uninstall | --purge]

Builds and installs prefetchd, and starts its service. Run it again to upgrade:
the model and the configuration are kept.

  --prefix DIR   install under DIR (default /usr/local); without root, only the
                 files under DIR are installed
  --uninstall    stop the service and remove the program
  --purge        also remove the model, the configuration and the group

Environment:
  DESTDIR        stage the files under this directory and change nothing else
  NODE           the Node executable to build with and copy

Example: sudo ./install.sh --prefix /opt/prefetchd
END
}

bad_usage() { say "$* See ./install.sh --help." && exit 2; }

action=install
prefix=/usr/local
while [ $# != 0 ]; do
  case $1 in
    --prefix=*) prefix=${1#*=} ;;
    --prefix)
      [ $# -gt 1 ] || bad_usage '--prefix needs a directory.'
      prefix=$2
      shift
      ;;
    --uninstall) [ "$action" = purge ] || action=uninstall ;;
    --purge) action=purge ;;
    -h | --help) usage && exit ;;
    *) bad_usage "Unknown argument: $1." ;;
  esac
  shift
done
# The prefix is written into the unit file, where spaces and most signs have meanings of their own.
case $prefix in
  '' | [!/]* | *[!A-Za-z0-9/._+-]*)
    bad_usage "The prefix \"$prefix\" must be an absolute path made of letters, digits and . _ + - only."
    ;;
esac
prefix=$(realpath -m -s "$prefix")
prefix=${prefix%/}

root=$DESTDIR$prefix
lib=$root/lib/prefetchd
config=/etc/prefetchd/config.toml
# systemd looks in few places, and a link into another file system may dangle early in boot.
case $prefix in
  /usr | /usr/local) unit=$prefix/lib/systemd/system/prefetchd.service sysusers=$prefix/lib/sysusers.d/prefetchd.conf ;;
  *) unit=/etc/systemd/system/prefetchd.service sysusers=/etc/sysusers.d/prefetchd.conf ;;
esac
# The build makes these in dist/share.
shared='man/man1/prefetchd.1 man/man5/prefetchd.toml.5
  bash-completion/completions/prefetchd zsh/site-functions/_prefetchd'

may_write_etc() { [ -n "$DESTDIR" ] || is_root; }
may_change_system() { [ -z "$DESTDIR" ] && is_root; }
systemd_runs() { may_change_system && [ -d /run/systemd/system ]; }
starts_this_copy() { grep -qs -F "ExecStart=$prefix/bin/prefetchd " "$1"; }

check_access() {
  existing=${root:-/}
  while [ ! -e "$existing" ]; do existing=$(dirname "$existing"); done
  [ -w "$existing" ] || die "Cannot write to $existing. Run the command again with sudo, or choose a --prefix."
}

# Two installations would share one service, one model and one configuration.
check_no_other_service() {
  systemd_runs || return 0
  other=$(systemctl show --property FragmentPath --value prefetchd.service)
  if [ -s "$other" ] && ! starts_this_copy "$other"; then
    die "The service in $other belongs to another installation of prefetchd." \
      'Give its --prefix, or remove it first in the way that it was installed.'
  fi
}

get_dependencies() {
  node=$(find_node)
  if [ -z "$node${NODE-}" ] && may_change_system; then
    install_node
    node=$(find_node)
  fi
  [ -n "$node" ] || die "Found no suitable Node${NODE:+ at $NODE}: it must be $NODE_VERSIONS." \
    'Unpack a build from https://nodejs.org and run: sudo NODE=/path/to/bin/node ./install.sh'
  if may_change_system && ! have bpftrace; then install_packages bpftrace; fi
  tools=$(mktemp -d)
  trap 'rm -rf "$tools"' EXIT
  link_node_tools "$node" "$tools"
  PATH=$tools:$PATH scripts/setup.sh build
  rm -r "$tools"
}

# Assembled beside the old copy, so that a failure here leaves that one installed and running.
stage_program() {
  trap 'rm -rf "$lib.new"' EXIT
  trap 'exit 1' HUP INT TERM
  rm -rf "$lib.new"
  mkdir -p "$lib.new"
  copy_node "$node" "$lib.new"
  packages=$("$node" scripts/locked-packages.js production)
  # shellcheck disable=SC2086 # Package directories are single words.
  tar -c -f "$lib.new/files.tar" --hard-dereference --exclude='.*' --exclude='*.ts' --exclude='*.[cm]ts' \
    --exclude='*.map' --exclude='*.html' --exclude='*.sh' --exclude=dist/share \
    LICENSE package.json bin bpf dist $packages
  tar -x -f "$lib.new/files.tar" -C "$lib.new" --no-same-owner
  rm "$lib.new/files.tar"
  install -m 755 packaging/make-start-pack.sh "$lib.new/make-start-pack"
  chmod -R u=rwX,go=rX "$lib.new"
}

# An image with a bpftrace of its own needs the list of that one's libraries, and not of this machine's.
make_start_pack_in_image() {
  [ -n "$DESTDIR" ] && is_root && [ -x "$DESTDIR/usr/bin/bpftrace" ] && [ -d "$DESTDIR/proc" ] || return
  # shellcheck disable=SC2016 # The inner shell expands these.
  env -u DESTDIR TMPDIR=/dev/shm unshare --mount sh -ec 'mount --rbind "$0" "$0"
    for tree in proc sys dev; do mount --rbind "/$tree" "$0/$tree"; done
    exec chroot "$0" "$1"' "$DESTDIR" "$prefix/lib/prefetchd/make-start-pack" 2>/dev/null
}

make_start_pack() {
  make_start_pack_in_image || DESTDIR=$DESTDIR "$lib/make-start-pack" "$@" ||
    say 'Could not make the start pack, so a cold start of the daemon will be slower.'
}

install_files() {
  rm -rf "$lib"
  mv "$lib.new" "$lib"
  install -D -m 755 packaging/launcher.sh "$root/bin/prefetchd"
  for file in $shared; do install -D -m 644 "dist/share/$file" "$root/share/$file"; done
  may_write_etc || return 0
  sed "s|/usr/local/|$prefix/|g" systemd/prefetchd.service | install -D -m 644 /dev/stdin "$DESTDIR$unit"
  install -D -m 644 systemd/prefetchd.sysusers "$DESTDIR$sysusers"
  if [ -e "$DESTDIR$config" ] || [ -L "$DESTDIR$config" ]; then
    say "Keeping $DESTDIR$config"
  else
    install -D -m 644 etc/config.toml "$DESTDIR$config"
  fi
}

# The daemon loads code on demand, so it must not outlive its files. Stopping writes its checkpoint.
stop_service() {
  if systemd_runs && [ -e "$unit" ]; then
    systemctl daemon-reload
    systemctl stop prefetchd.service
  fi
}

start_service() {
  systemctl daemon-reload
  systemctl reset-failed prefetchd.service 2>/dev/null || true
  systemctl enable --quiet prefetchd.service
  say 'Starting the service, which is ready once its probe is attached'
  systemctl start prefetchd.service ||
    die "The service did not start. See \"journalctl -u prefetchd\" and \"sudo $prefix/bin/prefetchd doctor\"."
}

do_install() {
  check_no_other_service
  get_dependencies
  say "Installing into ${root:-/}"
  stage_program
  stop_service
  install_files
  systemd_runs || make_start_pack
  if may_change_system; then getent group prefetchd >/dev/null || groupadd --system prefetchd; fi
  if systemd_runs; then
    start_service
    make_start_pack --from-service
    say "Running. See what it does with: sudo $prefix/bin/prefetchd status"
  elif [ -n "$DESTDIR" ]; then
    say 'Staged. On the target, install bpftrace and run: systemd-sysusers && systemctl enable --now prefetchd'
  else
    if is_root; then why='systemd is not running here'; else why='that needs root'; fi
    say "Installed, but no service was started: $why. To run in the foreground: sudo $prefix/bin/prefetchd run"
  fi
}

do_uninstall() {
  if may_write_etc && starts_this_copy "$DESTDIR$unit"; then
    stop_service
    if systemd_runs; then systemctl disable --quiet prefetchd.service; fi
    rm -f "$DESTDIR$unit" "$DESTDIR$sysusers"
    if systemd_runs; then
      systemctl daemon-reload
      systemctl reset-failed prefetchd.service 2>/dev/null || true
    fi
  fi
  if [ ! -e "$lib" ]; then
    say "prefetchd is not installed in ${root:-/}. If it is elsewhere, give that --prefix."
    return
  fi
  for file in $shared; do rm -f "$root/share/$file"; done
  rm -rf "$root/bin/prefetchd" "$lib"
  say "Removed prefetchd from ${root:-/}"
  if [ "$action" = uninstall ] && may_write_etc; then
    say 'Kept /var/lib/prefetchd and /etc/prefetchd; --purge removes them.'
  fi
}

do_purge() {
  may_write_etc || die 'The model and the configuration belong to root. Run the command again with sudo.'
  check_no_other_service
  do_uninstall
  rm -rf --one-file-system "$DESTDIR/var/lib/prefetchd" "$DESTDIR/etc/prefetchd" \
    "$DESTDIR/etc/systemd/system/prefetchd.service.d"
  if may_change_system && getent group prefetchd >/dev/null; then groupdel prefetchd; fi
  say 'Removed the model and the configuration'
}

check_access
"do_$action"
