#!/bin/sh
# Compiles src/, reader/ and the manual into dist/, and leaves the stamp by which setup.sh knows the build is current.
set -eu
cd "$(dirname "$0")/.."
mkdir -p dist
rm -f dist/.built
# The stamp carries the time of the start, so that a file saved meanwhile counts as newer.
touch dist/.building
node_modules/.bin/tsc
# tsc leaves behind the output of a source that is gone.
find dist -name '*.js' | while IFS= read -r output; do
  module=${output#dist/}
  [ -e "src/${module%.js}.ts" ] || rm "$output"
done
node scripts/bundle.js
scripts/build-reader.sh
node packaging/manual/generate.js
mv dist/.building dist/.built
