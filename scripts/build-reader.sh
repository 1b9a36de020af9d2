#!/bin/sh
# Compiles reader/ into dist/prefetchd-read, unless that is current and runs here. CC, CFLAGS and LDFLAGS apply.
set -eu
cd "$(dirname "$0")/.."
. scripts/common.sh
program=dist/prefetchd-read
stamp=$(echo "${CC-} ${CFLAGS-} ${LDFLAGS-}" | cat - reader/* scripts/build-reader.sh | cksum)
if [ "$(cat dist/.reader 2>/dev/null)" = "$stamp" ] && "$program" </dev/null 2>/dev/null; then exit; fi

if [ -z "${CC-}" ] && ! have cc; then install_gcc; fi
# shellcheck disable=SC2086 # Each of these variables may hold several words.
${CC:-cc} -std=gnu11 -O2 -Wall -Wextra -U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2 -fstack-protector-strong -fPIE \
  ${CFLAGS-} reader/*.c -o "$program.new" -pthread -pie -Wl,-z,relro,-z,now ${LDFLAGS-}
mv "$program.new" "$program"
echo "$stamp" >dist/.reader
