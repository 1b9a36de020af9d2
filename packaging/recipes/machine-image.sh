#!/bin/sh
# The last step in building a machine image, run as root on the machine that will be captured.
# Machines made from it start the application as "/opt/app/start -- /opt/app/run", and need no prefetchd.
set -eu
app=${1:-/opt/app}
model=$(mktemp)
# For a server, add: --until 'Listening on'
prefetchd learn -o "$model" -- "$app/run"
prefetchd pack "$model" -o "$app/start"
rm "$model"
