#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# A program linked with libgcheap.a collects its garbage and keeps its data.
#
# guest: ONCE=6.1
# needs: gcc libc6-dev

set -u
. selftests/check.sh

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

static_library()
{
	cc -Iuserlib/include -Iuapi -pthread -o "$work/main" "$work/main.c" \
		"$GCHEAP_BUILD/lib/libgcheap.a"
	"$work/main"
}

run_cases static_library
