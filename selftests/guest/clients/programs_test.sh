#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Debian's own programs print the same on our libgc.so.1 as on libgc, through
# many cycles, each of which a checkmark pass verifies.
#
# process: default nodirty
# suite: slow
# timeout: 900
# needs: w3m nix-bin poke neko ecl guile-3.0 crystal
# builds: crystal-programs

set -u

MIN_CYCLES=10
OURS=$(realpath "$GCHEAP_BUILD/lib/gcheap")

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# The heap size keeps nix from reserving so much that it never collects.
export HOME=$work LC_ALL=C.UTF-8 GC_INITIAL_HEAP_SIZE=1M
number=0
status=0

fail()
{
	echo "# $1"
	return 1
}

# compare PROGRAM SIZE VARIABLE=VALUE...
compare()
{
	local command cycles

	command=$(selftests/programs/command.sh "$1" "$2" "$work") || return
	if [ ! -s "$work/$1.expected" ]; then
		bash -c "$command" >"$work/$1.expected" || fail "it fails on libgc" || return
	fi
	[ -s "$work/$1.expected" ] || fail "it prints nothing" || return
	! grep -E ': (#f|NIL|false)$' "$work/$1.expected" || fail "its checks fail on libgc" || return

	env GCHEAP_DEBUG=gctrace=1,gccheckmark=1,clobberfree=1 "${@:3}" bash -c "$command" \
		>"$work/output" 2>"$work/errors" || fail "exit status $?" || return
	diff "$work/$1.expected" "$work/output" >>"$work/errors" || fail "the output differs" ||
		return
	! grep -qv '^gc [0-9]* @' "$work/errors" || fail "it printed more than the trace" || return
	cycles=$(wc -l <"$work/errors")
	echo "# $1: $cycles cycles, $SECONDS s so far"
	[ "$cycles" -ge $MIN_CYCLES ] || fail "too few cycles"
}

# check NAME PROGRAM SIZE VARIABLE=VALUE...
check()
{
	number=$((number + 1))
	: >"$work/errors"
	if compare "${@:2}"; then
		echo "ok $number $1"
	else
		grep -v '^gc [0-9]* @' "$work/errors" | head -n 20 | sed 's/^/# /'
		echo "not ok $number $1"
		status=1
	fi
}

echo 1..10
check w3m w3m 20 LD_LIBRARY_PATH="$OURS"
check nix nix 20 LD_LIBRARY_PATH="$OURS"
check poke poke 50 LD_LIBRARY_PATH="$OURS"
check neko neko 60 LD_LIBRARY_PATH="$OURS"
check ecl ecl 20 LD_LIBRARY_PATH="$OURS"
check guile guile 15 LD_LIBRARY_PATH="$OURS"
check w3m_preloaded w3m 20 LD_PRELOAD="$OURS/libgc.so.1"
check guile_preloaded_collecting_often guile 15 LD_PRELOAD="$OURS/libgc.so.1" GCHEAP_PERCENT=20
check crystal crystal 10 LD_LIBRARY_PATH="$OURS"
check crystal_mt crystal_mt 10 LD_LIBRARY_PATH="$OURS"
exit $status
