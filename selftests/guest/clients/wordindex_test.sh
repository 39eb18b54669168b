#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The demo's answer equals the one that standard tools compute.
#
# guest: ONCE=6.1
# needs: linux-libc-dev

# shellcheck disable=SC2317 # The cases are called by name.
set -u
. selftests/check.sh
export LC_ALL=C

REAL_TREE=/usr/include/linux/netfilter

wordindex=$GCHEAP_BUILD/examples/wordindex
chmod 755 "$work"

# Prints what wordindex should print for a directory.
expected()
{
	local count word

	# grep ends each file with a newline, so that words do not join.
	find -H "$1" -type f -exec grep -ah '' {} + | tr -cs 'A-Za-z0-9_' '\n' |
		sed '/^$/d' | sort | uniq -c | sort -k1,1nr -k2,2 >"$work/counts"
	echo "files: $(find -H "$1" -type f -printf . | wc -c)"
	awk '{ n += $1 } END { printf "words: %d\ndistinct: %d\n", n, NR }' "$work/counts"
	head -n 10 "$work/counts" | while read -r count word; do
		printf '%10d  %s\n' "$count" "$word"
	done
}

# agrees DIRECTORY [THREADS]
agrees()
{
	exits 0 "$wordindex" "$@" && expected "$1" | diff - "$work/out"
}

real_files()
{
	agrees "$REAL_TREE"
}

one_thread_and_many()
{
	exits 0 "$wordindex" "$REAL_TREE" 1 && mv "$work/out" "$work/one" &&
		exits 0 "$wordindex" "$REAL_TREE" 8 && diff "$work/one" "$work/out"
}

awkward_files()
{
	local tree=$work/awkward

	mkdir -p "$tree/a/b c"
	printf 'no final newline' >"$tree/a/b c/"$'odd\nname'
	printf 'nul\0byte \xff\xfehigh no\n' >"$tree/binary"
	head -c 200000 /dev/zero | tr '\0' x >"$tree/long_word"
	: >"$tree/empty"
	mkfifo "$tree/fifo"
	ln -s binary "$tree/link"
	ln -s .. "$tree/a/loop"
	ln -s nowhere "$tree/dangling"
	agrees "$tree" && said 'skipped 4 '
}

collects_and_returns_memory()
{
	local i before after

	mkdir "$work/large"
	seq 10000 >"$work/large/0"
	for i in {1..15}; do
		ln "$work/large/0" "$work/large/$i"
	done
	GCHEAP_DEBUG=gctrace=1 agrees "$work/large" || return
	before=$(sed -n 's/^RSS *\([0-9]*\).* with the index$/\1/p' "$work/err")
	after=$(sed -n 's/^RSS *\([0-9]*\).* after dropping it$/\1/p' "$work/err")
	grep -q '^gc 2 ' "$work/err" && [ "$after" -lt "$before" ]
}

empty_directory()
{
	mkdir "$work/empty"
	agrees "$work/empty" && said 'no files'
}

missing_directory()
{
	exits 2 "$wordindex" "$work/missing" && said 'missing: No such file' && [ ! -s "$work/out" ]
}

bad_arguments()
{
	exits 2 "$wordindex" && said Usage && exits 2 "$wordindex" "$work" 0 && said threads
}

unreadable_file()
{
	local as_user=()

	mkdir "$work/locked"
	echo one two >"$work/locked/open"
	echo three >"$work/locked/secret"
	chmod 0 "$work/locked/secret"
	# Root keeps the device, which it owns, but loses its right to read anything.
	[ "$(id -u)" != 0 ] || as_user=(setpriv '--bounding-set=-dac_override,-dac_read_search')
	exits 1 "${as_user[@]}" "$wordindex" "$work/locked" &&
		said 'secret: Permission denied' && grep -qx 'words: 2' "$work/out"
}

run_cases real_files one_thread_and_many awkward_files collects_and_returns_memory \
	empty_directory missing_directory bad_arguments unreadable_file
