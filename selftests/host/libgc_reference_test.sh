#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The tests of libgc's interface expect only what libgc does: the same binaries
# pass on Debian's library.
#
# needs: libgc-dev

set -u

PROGRAMS=()
for source in selftests/guest/libgc/libgc_*_test.c; do
	name=$(basename "$source" .c)
	[[ $name == libgc_dropin* ]] || PROGRAMS+=("selftests/guest/$name")
done
THEIRS=$(dirname "$(cc -print-file-name=libgc.so.1)")
# What the tests expect of the process engine alone is not for their library.
export GCHEAP_ENGINE=kernel

echo "1..${#PROGRAMS[@]}"
make selftests PROGRAMS="${PROGRAMS[*]}" || exit
number=0
status=0
for program in "${PROGRAMS[@]}"; do
	number=$((number + 1))
	if output=$(LD_LIBRARY_PATH=$THEIRS "$GCHEAP_BUILD/$program" 2>&1); then
		echo "ok $number ${program##*/}"
	else
		echo "# ${output//$'\n'/$'\n'# }"
		echo "not ok $number ${program##*/}"
		status=1
	fi
done
exit $status
