#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Usage: exec.sh NAME SECONDS PROGRAM [ARG...]
#
# Runs one test program, on the host or in a guest, between the markers that
# tap.sh looks for. The program gets a session of its own, so that all it
# started can be found and killed when it ends or runs out of time.

set -u

name=$1
limit=$2
shift 2

# Prints the processes in the program's session.
members()
{
	local dir stat session

	for dir in /proc/[0-9]*; do
		read -r stat <"$dir/stat" || continue
		read -r _ _ _ session _ <<<"${stat##*) }"
		[ "$session" != "$program" ] || echo "${dir#/proc/}"
	done 2>/dev/null
}

show_stacks()
{
	local pid task

	for pid in $(members); do
		for task in "/proc/$pid/task"/*; do
			cut -d' ' -f1-3 "$task/stat"
			cat "$task/stack"
		done
	done 2>/dev/null | head -n 150 | sed 's/^/# /'
}

kill_members()
{
	local pid

	for pid in $(members); do
		kill -KILL "$pid" 2>/dev/null
	done
}

echo "#gcheap begin $name"
# A background job would otherwise inherit SIGINT and SIGQUIT as ignored.
setsid env --default-signal "$@" </dev/null 2>&1 &
program=$!
trap kill_members EXIT

if timeout --foreground "$limit" tail -f -s 0.1 --pid=$program /dev/null; then
	wait $program
	status=$?
else
	status=timeout
	disown $program
	show_stacks
fi 2>/dev/null
kill_members
trap - EXIT
printf '\n#gcheap took %s %s\n#gcheap end %s\n' "$SECONDS" "$name" "$status"
