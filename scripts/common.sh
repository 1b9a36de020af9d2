# shellcheck shell=sh
# What setup.sh and install.sh share. Messages go to stderr, since npm reads the stdout of some scripts.

say() { printf 'prefetchd: %s\n' "$*" >&2; }
die() { say "$@" && exit 1; }
have() { command -v "$1" >/dev/null 2>&1; }
is_root() { [ "$(id -u)" = 0 ]; }

# As `engines` in package.json. The versions between cannot run the bundler.
# shellcheck disable=SC2034 # For the messages of those who read this file.
NODE_VERSIONS='20.19 or a later 20, or 22.12 or later'

# Whether the version in $1, with or without its v, is one that prefetchd runs on.
node_version_suffices() {
  case ${1#v} in
    20.*) printf '%s\n' 20.19 "${1#v}" | sort -C -V ;;
    [0-9]*) printf '%s\n' 22.12 "${1#v}" | sort -C -V ;;
    *) false ;;
  esac
}

apt_get() {
  DEBIAN_FRONTEND=noninteractive apt-get -q -o DPkg::Lock::Timeout=600 "$@" </dev/null >&2
}

# One broken source fails the update, and the others may still have what is needed.
refresh_apt() {
  [ -n "${apt_refreshed-}" ] || apt_get update || say 'Could not refresh every package list; trying with those at hand.'
  apt_refreshed=yes
}

install_packages() {
  is_root || die "These packages are missing: $*. Install them, or run the command again with sudo."
  say "Installing system packages: $*"
  if have apt-get; then
    refresh_apt
    apt_get install -y --no-install-recommends "$@"
  elif have dnf; then
    dnf install -y "$@" </dev/null >&2
  elif have pacman; then
    # Without -y: refreshing the database without upgrading everything can break an Arch system.
    pacman -S --needed --noconfirm "$@" </dev/null >&2
  else
    die "Found none of apt, dnf and pacman. Install these yourself and run the command again: $*"
  fi || die "Could not install $*. Mend the error above, or install them yourself, and run the command again."
}

install_gcc() {
  if have apt-get; then install_packages gcc libc6-dev; else install_packages gcc; fi
}
