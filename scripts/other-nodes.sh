#!/bin/sh
# Prints the paths of Node 22, 24 and the newest release, separated by colons. It takes them from conda-forge, once.
set -eu
cd "$(dirname "$0")/.."
. scripts/common.sh
if ! have micromamba; then
  say 'Without micromamba, only the Node on PATH is tested.'
  exit
fi
cache=${PREFETCHD_TEST_CACHE:-/var/cache/prefetchd-test}
nodes=
# The month in its name has the newest one fetched again.
for version in 22 24 "newest-$(date +%Y-%m)"; do
  home=$cache/node-$version
  case $version in newest*) package=nodejs ;; *) package=nodejs=$version ;; esac
  if ! "$home/bin/node" --version >/dev/null 2>&1; then
    say "Installing $package into $home"
    rm -rf "$cache/node-${version%%-*}"*
    micromamba create --quiet --yes --prefix "$home" --channel conda-forge "$package" </dev/null >&2
  fi
  nodes=${nodes:+$nodes:}$home/bin/node
done
echo "$nodes"
