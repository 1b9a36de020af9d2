#!/bin/sh
# Builds a Debian package and prints its path. DEBFULLNAME and DEBEMAIL name its maintainer.
#
# Usage: scripts/deb.sh [DIRECTORY]     where to put it; build/ by default
set -eu
umask 022
CHECKOUT=$(cd "$(dirname "$0")/.." && pwd)
export CHECKOUT
output=$(realpath -m "${1:-$CHECKOUT/build}")
cd "$CHECKOUT"
. scripts/common.sh

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' HUP INT TERM
debian=$work/source/debian
mkdir "$work/source"
cp -R packaging/debian "$debian"

# A pre-release sorts before its release only with a tilde.
version=$(node -p 'require("./package.json").version.replaceAll("-", "~")')
maintainer="${DEBFULLNAME:-The prefetchd authors} <${DEBEMAIL:-prefetchd@example.org}>"
MAINTAINER=$maintainer perl -p -i -e 's/\@MAINTAINER\@/$ENV{MAINTAINER}/' "$debian/control"
cat >"$debian/changelog" <<END
prefetchd ($version) unstable; urgency=medium

  * Build version $version.

 -- $maintainer  $(date -R ${SOURCE_DATE_EPOCH:+-d "@$SOURCE_DATE_EPOCH"})
END
cat LICENSE - >"$debian/copyright" <<END

The package also holds Node.js and npm packages, under their own licences: see
LICENSE.node and each directory of node_modules in /usr/lib/prefetchd.
END

say "Building the package of version $version"
(cd "$work/source" && dpkg-buildpackage --build=binary --no-sign --no-pre-clean) >"$work/log" 2>&1 ||
  { cat "$work/log" >&2 && die 'The package did not build.'; }

mkdir -p "$output"
package=$output/$(basename "$work"/*.deb)
mv "$work"/*.deb "$package"
if is_root && [ $# = 0 ]; then chown -h --reference=. "$output" "$package"; fi
say "Built $package"
echo "$package"
