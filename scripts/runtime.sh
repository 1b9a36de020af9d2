# shellcheck shell=sh
# Finds the Node that install.sh builds with and copies. Needs common.sh.

# sudo resets PATH, and many people have Node only under a version manager in their home directory.
node_candidates() {
  command -v node || true
  # Amazon Linux and Fedora install each release under its own name.
  printf '%s\n' /usr/bin/node-[0-9]* | sort -r -V
  home=$(getent passwd "${SUDO_USER:-$(id -un)}" | cut -d: -f6)
  printf '%s\n' "$home"/.nvm/versions/node/*/bin/node "$home"/.config/nvm/versions/node/*/bin/node \
    "$home"/.local/share/fnm/node-versions/*/installation/bin/node "$home"/.volta/tools/image/node/*/bin/node \
    "$home"/.local/share/mise/installs/node/*/bin/node "$home"/.asdf/installs/nodejs/*/bin/node | sort -r -V
}

# Prints the real executable, not a shim, of $NODE or else of the first Node that is new enough.
find_node() {
  if [ -n "${NODE-}" ]; then printf '%s\n' "$NODE"; else node_candidates; fi | while IFS= read -r candidate; do
    if node_version_suffices "$("$candidate" --version 2>/dev/null)"; then
      "$candidate" -p process.execPath </dev/null
      break
    fi
  done
}

# Installs the distribution's Node and npm, if it has a version that will do.
install_node() {
  if have apt-get; then
    refresh_apt
    offered=$(LC_ALL=C apt-cache policy nodejs | sed -n 's/^ *Candidate: \([0-9]*:\)\{0,1\}\([0-9]\)/\2/p')
    if node_version_suffices "$offered"; then install_packages nodejs; fi
  elif have dnf; then
    # On Amazon Linux 2023 plain nodejs is 18.
    for package in nodejs nodejs24 nodejs22 nodejs20; do
      offered=$(dnf -q repoquery --latest-limit 1 --queryformat '%{version}\n' "$package" </dev/null | head -n 1)
      if node_version_suffices "$offered"; then
        install_packages "$package" "$package-npm"
        return
      fi
    done
  elif have pacman; then
    install_packages nodejs
  fi
}

# Fills the directory $2 with a node and an npm that belong to the Node at $1, whatever its own name is.
link_node_tools() {
  ln -s "$1" "$2/node"
  npm=${1%/*}/npm${1##*/node}
  if [ -x "$npm" ]; then ln -s "$npm" "$2/npm"; fi
}

# The libraries that $1 needs besides the C and C++ runtimes. The builds from nodejs.org need none.
extra_libraries() {
  ldd "$1" 2>/dev/null | awk '$2 == "=>" && $1 !~ /^(\/|lib(c|m|dl|rt|pthread|atomic|gcc_s|stdc\+\+)\.)/ { print $3 }'
}

# Puts the Node at $1 into the directory $2.
copy_node() {
  if [ -z "$(extra_libraries "$1")" ]; then
    install -m 755 "$1" "$2/node"
    for licence in "${1%/*/*}/LICENSE" "${1%/*/*}/share/doc/nodejs/LICENSE"; do
      if [ -f "$licence" ]; then install -m 644 "$licence" "$2/LICENSE.node"; fi
    done
  elif [ "${1#/usr/bin/}" != "$1" ]; then
    # A copy would stop working when the distribution next replaced one of those libraries.
    say "$1 is built on your distribution's libraries, so the service will use it in place and not a copy."
    ln -s "$1" "$2/node"
  else
    die "$1 cannot be copied, since it needs $(extra_libraries "$1" | head -n 1)." \
      'Unpack a build from https://nodejs.org and run: sudo NODE=/path/to/bin/node ./install.sh'
  fi
}
