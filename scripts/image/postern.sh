#!/bin/sh
# The image's `postern` command. It fits Node's heap to the container's memory limit, so that garbage is collected
# before the kernel kills the process. Half is left for what lies outside the heap: bodies, sockets and code.
limit=${POSTERN_MEMORY_LIMIT:-}
for file in /sys/fs/cgroup/memory.max /sys/fs/cgroup/memory/memory.limit_in_bytes; do
  if [ -z "$limit" ] && [ -r "$file" ]; then read -r limit < "$file"; fi
done

# Node 24 would give new objects up to 192 MB. A small share costs a few percent of speed and saves 100 MB under load.
heap='--max-semi-space-size=8'
case $limit in
  # No limit: cgroup v2 writes a word, and v1 a number of 19 digits.
  '' | max | ???????????????*) ;;
  0* | *[!0-9]*)
    echo "error: POSTERN_MEMORY_LIMIT must be a number of bytes, or max" >&2
    exit 2
    ;;
  *)
    mib=$((limit / 1048576))
    heap="--max-old-space-size=$((mib / 2)) --max-semi-space-size=$((mib < 128 ? 2 : mib > 1024 ? 16 : mib / 64))"
    ;;
esac
# The later of two flags wins, so a size in NODE_OPTIONS does.
export NODE_OPTIONS="$heap ${NODE_OPTIONS:-}"
# glibc would keep freed memory in a pool for each of Node's threads, and the space of large bodies for good.
export MALLOC_ARENA_MAX="${MALLOC_ARENA_MAX:-2}"
export MALLOC_MMAP_THRESHOLD_="${MALLOC_MMAP_THRESHOLD_:-262144}" MALLOC_TRIM_THRESHOLD_="${MALLOC_TRIM_THRESHOLD_:-41943040}"
# Postern collects garbage between large bodies. With pretenuring, one slow moment can make V8 treat every
# request's objects as long-lived, which halves throughput from then on.
exec node --expose-gc --no-allocation-site-pretenuring "$(dirname "$0")/../dist/cli/main.js" "$@"
