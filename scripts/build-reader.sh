#!/bin/sh
# Compiles reader/ into dist/prefetchd-read, and into dist/prefetchd-pack, the program that every pack starts with,
# unless they are current and run here. CC and CFLAGS apply to both, and LDFLAGS to the first.
set -eu
cd "$(dirname "$0")/.."
. scripts/common.sh
program=dist/prefetchd-read
pack=dist/prefetchd-pack
stamp=$(echo "${CC-} ${CFLAGS-} ${LDFLAGS-}" | cat - reader/*.[ch] reader/pack/* scripts/build-reader.sh | cksum)
if [ "$(cat dist/.reader 2>/dev/null)" = "$stamp" ] && "$program" </dev/null 2>/dev/null; then exit; fi

mkdir -p dist
if [ -z "${CC-}" ] && ! have cc; then install_gcc; fi
# shellcheck disable=SC2086 # Each of these variables may hold several words.
${CC:-cc} -std=gnu11 -O2 -Wall -Wextra -U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2 -fstack-protector-strong -fPIE \
  ${CFLAGS-} reader/*.c -o "$program.new" -pthread -pie -Wl,-z,relro,-z,now ${LDFLAGS-}
mv "$program.new" "$program"

rm -f "$pack"
case $(${CC:-cc} -dumpmachine) in
x86_64-*) machine_flags=-fcf-protection=none ;;
aarch64-*) machine_flags='-mno-outline-atomics -mbranch-protection=none' ;;
*) machine_flags= ;;
esac
if [ -n "$machine_flags" ]; then
  # These come after CFLAGS, to undo whatever there needs the C library.
  # shellcheck disable=SC2086 # As above.
  ${CC:-cc} -std=gnu11 -Wall -Wextra ${CFLAGS-} -Os -ffreestanding -U_FORTIFY_SOURCE -fno-stack-protector -fno-pie \
    -fno-lto -fno-sanitize=all -fno-asynchronous-unwind-tables -fno-unwind-tables -ffunction-sections $machine_flags \
    reader/handle.c reader/pack/*.c -o "$pack.new" -nostdlib -static -no-pie -s \
    -Wl,-T,reader/pack/pack.ld,--gc-sections,--build-id=none,-z,norelro
  # It does not run without a list.
  chmod a-x "$pack.new"
  mv "$pack.new" "$pack"
fi
echo "$stamp" >dist/.reader
