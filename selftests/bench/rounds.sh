#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Usage: rounds.sh BUILD RUNS 'PEER...' 'WORKLOAD...'
#
# Runs the peers on this machine. Prints a line for each run, for report.py:
# workload, peer, wall, CPU, memory, 99.9th percentile stall, worst stall, pause,
# and the share of the CPUs that marking took.
# Fails if a run fails, or prints something else than the other peers did.

set -euo pipefail

build=$(realpath "$1")
runs=$2
peers=$3
workloads=$4
bench=$build/bench
programs=$(dirname "$0")/../programs
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Sizes that take libgc a few seconds in the guest.
declare -A PROGRAM_SIZES=([w3m]=10 [guile]=10 [ecl]=10 [neko]=10)

declare -A ENGINES=([gcheap]=kernel [drop-in]=kernel [process]=process [process-drop-in]=process)

# A process's own CPU time leaves out the module's threads. All peers get the same clock.
clock=process
for peer in $peers; do
	[ "${ENGINES[$peer]-}" != kernel ] || clock=machine
done

# Sets command and settings, or fails if the peer does not run the workload.
prepare()
{
	local workload=$1 peer=$2

	settings=(${ENGINES[$peer]:+"GCHEAP_ENGINE=${ENGINES[$peer]}"})
	case $peer in
	*drop-in) settings+=("LD_LIBRARY_PATH=$build/lib/gcheap") ;;
	libgc-incremental) settings=(GC_ENABLE_INCREMENTAL=1) ;;
	esac

	case $peer in
	*drop-in | libgc*) command=("$bench/libgc" "$workload") ;;
	process) command=("$bench/gcheap" "$workload") ;;
	*) command=("$bench/$peer" "$workload") ;;
	esac

	if [ -n "${PROGRAM_SIZES[$workload]-}" ]; then
		[[ $peer = *drop-in || $peer = libgc ]] || return 1
		eval "command=($(<"$work/$workload.command"))"
	elif [[ $workload = pause-* || $workload = marking ]]; then
		[[ $peer = gcheap || $peer = process ]]
	fi
}

run_once()
{
	local workload=$1 peer=$2 times=1 figures stalls marking answer

	[ "$workload" != startup ] || times=25
	figures=$(env "${settings[@]}" "$bench/measure" "$clock" $times "$work/output" \
		"${command[@]}")
	stalls=$(sed -n 's/^stalls //p' "$work/output")
	marking=$(sed -n 's/^marking //p' "$work/output")
	answer=$(grep -avE '^(stalls|marking) ' "$work/output" | cksum)
	if [ "${answers[$workload]:=$answer}" != "$answer" ]; then
		echo "$workload on $peer printed a different answer" >&2
		return 1
	fi
	echo "$workload $peer $figures ${stalls:-0 0 0} ${marking:-0}"
	printf '  %-10s %-18s %6d ms\n' "$workload" "$peer" $((${figures%% *} / 1000000)) >&2
}

# Reads each program once, so that no peer pays for the file system.
warm_up()
{
	local workload peer

	for peer in $peers; do
		prepare startup "$peer"
		env "${settings[@]}" "${command[@]}" >/dev/null
	done
	for workload in $workloads; do
		[ -n "${PROGRAM_SIZES[$workload]-}" ] || continue
		bash -c "$("$programs/command.sh" "$workload" 1 "$work")" >/dev/null
		"$programs/command.sh" "$workload" "${PROGRAM_SIZES[$workload]}" "$work" \
			>"$work/$workload.command"
	done
}

declare -A answers
warm_up
for ((round = 1; round <= runs; round++)); do
	echo "round $round of $runs" >&2
	for workload in $workloads; do
		for peer in $peers; do
			if prepare "$workload" "$peer"; then
				run_once "$workload" "$peer"
			fi
		done
	done
done
