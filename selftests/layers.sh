#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Checks the shape of the source: includes between layers run one way, the core
# includes nothing of the kernel, and no folder grows too large to take in.

set -euo pipefail
cd "$(dirname "$0")/.."

MAX_SOURCES=25

# Each stack, from the bottom up. A file is in the longest entry that its path starts with.
STACKS=(
	"kmod/core/port.h kmod/core/base/ kmod/core/policy/ kmod/core/memory/ kmod/core/mark/
	 kmod/core/alloc/ kmod/core/weak/ kmod/core/cycle/ kmod/core/ kmod/linux/ kmod/"
	"userlib/common/ userlib/engine/port_types.h userlib/engine/base/ userlib/engine/port/
	 userlib/engine/ userlib/lib/base/ userlib/lib/thread/ userlib/lib/heap/ userlib/lib/alloc/
	 userlib/lib/api/ userlib/libgc/base/ userlib/libgc/state/ userlib/libgc/mark/
	 userlib/libgc/start/ userlib/libgc/collect/ userlib/libgc/alloc/"
)
# Where the builds look for a quoted name, after the includer's own folder.
SEARCH=(kmod/core kmod/linux)

status=0

complain()
{
	echo "$1" >&2
	status=1
}

# rank_of PATH: sets $rank to its place in $layers, or to -1.
rank_of()
{
	local i longest=0

	rank=-1
	for i in "${!layers[@]}"; do
		if [[ $1 == "${layers[i]}"* && ${#layers[i]} -gt $longest ]]; then
			rank=$i
			longest=${#layers[i]}
		fi
	done
}

# resolve FILE NAME: sets $target to the header that FILE means, or to nothing.
resolve()
{
	local dir

	target=
	for dir in "${1%/*}" "${SEARCH[@]}"; do
		[ -e "$dir/$2" ] || continue
		target=$dir/$2
		[[ $target != *..* ]] || target=$(realpath --relative-to=. "$target")
		return
	done
}

check_stack()
{
	local layers file name own rank target

	read -r -d '' -a layers <<<"$1" || true
	while IFS=: read -r file name; do
		# Whoever links the core supplies this one.
		[ "$file:$name" != kmod/core/port.h:port_types.h ] || continue
		rank_of "$file"
		own=$rank
		resolve "$file" "$name"
		rank_of "$target"
		[ "$rank" -le "$own" ] || complain "$file includes $target, of a higher layer"
	done < <(grep -rHoP --include='*.[ch]' '^#include "\K[^"]+' "${layers[@]}" | sort -u)
}

check_core()
{
	local found

	# Both headers are the same in the kernel and outside it.
	found=$(grep -rn '^#include <' kmod/core | grep -vE '<linux/(gcheap|elf)\.h>' || true)
	[ -z "$found" ] || complain "the core includes more than its port: $found"
}

check_sizes()
{
	local count dir

	while read -r count dir; do
		[ "$count" -le $MAX_SOURCES ] || complain "$dir has $count sources: split it"
	done < <(find kmod selftests userlib -name '*.c' -printf '%h\n' -o -name '*.sh' -printf '%h\n' |
		sort | uniq -c)
}

for stack in "${STACKS[@]}"; do
	check_stack "$stack"
done
check_core
check_sizes
exit $status
