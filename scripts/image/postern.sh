#!/bin/sh
# The image's `postern` command. It fits Node's heap to the container's memory limit, so that garbage is collected
# before the kernel kills the process. Half is left for what lies outside the heap: bodies, sockets and code.
limit=${POSTERN_MEMORY_LIMIT:-}
for file in /sys/fs/cgroup/memory.max /sys/fs/cgroup/memory/memory.limit_in_bytes; do
  if [ -z "$limit" ] && [ -r "$file" ]; then read -r limit < "$file"; fi
done

case $limit in
  # No limit: cgroup v2 writes a word, and v1 a number of 19 digits.
  '' | max | ???????????????*) ;;
  0* | *[!0-9]*)
    echo "error: POSTERN_MEMORY_LIMIT must be a number of bytes, or max" >&2
    exit 2
    ;;
  *)
    mib=$((limit / 1048576))
    young=$((mib < 32 ? 1 : mib > 2048 ? 64 : mib / 32))
    # The later of two flags wins, so a size in NODE_OPTIONS does.
    export NODE_OPTIONS="--max-old-space-size=$((mib / 2)) --max-semi-space-size=$young ${NODE_OPTIONS:-}"
    ;;
esac
exec node "$(dirname "$0")/../dist/cli/main.js" "$@"
