#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# A program linked with libgcheap.a collects its garbage and keeps its data.
#
# needs: gcc libc6-dev

set -u

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

cat >"$work/main.c" <<'END'
#include <gcheap.h>

static long **kept;

int main(void)
{
	struct gcheap_stats stats;

	kept = gcheap_alloc(sizeof(*kept));
	gcheap_store(kept, gcheap_alloc_noscan(64));
	**kept = 42;
	for (int i = 0; i < 200000; i++)
		*(long *)gcheap_alloc_noscan(64) = -1;
	if (gcheap_collect() || gcheap_get_stats(&stats, sizeof(stats)))
		return 1;
	return **kept != 42 || stats.freed_bytes < stats.allocated_bytes / 2;
}
END

echo 1..1
if cc -Iuserlib/include -Iuapi -pthread -o "$work/main" "$work/main.c" \
	"$GCHEAP_BUILD/lib/libgcheap.a" && "$work/main"; then
	echo "ok 1 static_library"
else
	echo "not ok 1 static_library"
	exit 1
fi
