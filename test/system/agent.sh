#!/bin/bash
# Runs in the guest. Reads scripts from a virtio port, one a line in base64, and answers each with its exit
# status and its output in base64.
port=/dev/virtio-ports/agent
until [ -e $port ]; do sleep 1; done
exec 3<>$port
echo booted >&3
while read -r script <&3; do
  HOME=/root bash -e -o pipefail -c "$(base64 -d <<<"$script")" </dev/null >/run/agent.out 2>&1 3>&-
  echo "$? $(base64 -w 0 /run/agent.out)" >&3
done
