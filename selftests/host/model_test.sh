#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# An exhaustive search of each model in selftests/model finds no lost object, and
# finds one for each mistake that the model can be told to make.
#
# needs: spin gcc libc6-dev

set -u

models=("$PWD"/selftests/model/*.pml)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work" || exit 1

number=0
status=0

# search MACRO: leaves the verifier's report in "out". Threads may stay stopped (-E).
search()
{
	{ spin "-D$1" -a "$model" && cc -w -DSAFETY -o pan pan.c && ./pan -E; } >out 2>&1
}

# Spin reports no errors for a search that it has cut short, too.
nothing_lost()
{
	search CORRECT && grep -q 'errors: 0$' out &&
		! grep -qE 'Search not completed|depth too small|out of memory' out
}

object_lost()
{
	search "$1" && grep -q 'assertion violated.*live' out
}

# report STATUS NAME
report()
{
	number=$((number + 1))
	if [ "$1" = 0 ]; then
		sed -n 's/^ *\([0-9]* states\), stored.*/# \1/p' out
		echo "ok $number $2"
	else
		sed 's/^/# /' out
		echo "not ok $number $2"
		status=1
	fi
}

mistakes()
{
	grep -ho 'WRONG_[A-Z_]\+' "$@" | sort -u
}

echo "1..$(($(mistakes "${models[@]}" | wc -l) + ${#models[@]}))"
for model in "${models[@]}"; do
	nothing_lost
	report $? "$(basename "$model" .pml)_loses_no_object"
	for mistake in $(mistakes "$model"); do
		object_lost "$mistake"
		report $? "${mistake,,}_loses_one"
	done
done
exit $status
