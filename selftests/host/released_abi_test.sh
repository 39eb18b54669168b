#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Every symbol, constant, size and offset of the released commit is still the same.
#
# needs: binutils gcc libgc-dev
# builds: released

# shellcheck disable=SC2317 # The cases are called by name.
set -u
. selftests/released/lib.sh
. selftests/check.sh
export LC_ALL=C

HEADERS=(uapi/linux/gcheap.h userlib/include/gcheap.h userlib/include/gcheap/inline.h)

# Names with their versions and types, the sizes of variables, and the soname.
exports()
{
	{
		readelf -W --dyn-syms "$1" | awk '$1 ~ /^[0-9]+:/ && $7 != "UND" {
			print $8, ($4 ~ /FUNC/ ? "FUNC" : $4 " " $3)
		}'
		readelf -d "$1" | grep -o 'soname.*'
	} | sort
}

# keeps_exports LIBRARY LEAST: the release had at least so many, and none has changed.
keeps_exports()
{
	exports "$RELEASED/source/build/lib/$1" >"$work/released"
	exports "$GCHEAP_BUILD/lib/$1" >"$work/today"
	[ "$(wc -l <"$work/released")" -ge "$2" ]
	same '' "$(comm -23 "$work/released" "$work/today")"
}

libgcheap_keeps_its_symbols()
{
	keeps_exports libgcheap.so.1 38
}

libgc_keeps_its_symbols()
{
	keeps_exports gcheap/libgc.so.1 250
}

# facts TREE: what the headers of that tree say of the names in the released ones.
facts()
{
	cc -I"$1/userlib/include" -I"$1/uapi" -o "$work/facts" "$work/facts.c"
	"$work/facts"
}

headers_keep_their_numbers_sizes_and_offsets()
{
	awk -f selftests/released/facts.awk "${HEADERS[@]/#/$RELEASED/source/}" >"$work/facts.c"
	facts "$RELEASED/source" >"$work/released"
	facts . >"$work/today"
	same 28 "$(grep -c '^GCHEAP_IOC_' "$work/released")"
	grep -qF 'offsetof(struct gcheap_status, hold) = 128' "$work/released"
	diff "$work/released" "$work/today"
	echo "$(wc -l <"$work/released") facts"
}

run_cases libgcheap_keeps_its_symbols libgc_keeps_its_symbols \
	headers_keep_their_numbers_sizes_and_offsets
