#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Runs the benchmark on this machine, in a guest or both, and leaves the results in
# BUILD/bench/native and BUILD/bench/guest. docs/performance.md lists the settings.

set -euo pipefail
. "$(dirname "$0")/../vm/lib.sh"
cd "$TOP"

MODULE_PEERS='gcheap drop-in'
ALL_PEERS="$MODULE_PEERS process process-drop-in libgc libgc-incremental go malloc"
ALL_WORKLOADS='trees trees-2 churn ring hashmap queue array small sleepers startup'
ALL_WORKLOADS+=' pause-64 pause-640 marking w3m guile ecl neko'
: "${RUNS:=5}" "${PEERS:=$ALL_PEERS}" "${WORKLOADS:=$ALL_WORKLOADS}"
PROCESSOR=$(sed -n 's/^model name\s*: //p;T;q' /proc/cpuinfo)

# known KIND 'NAME...' 'ALL...'
known()
{
	local name

	for name in $2; do
		[[ " $3 " = *" $name "* ]] || die "no $1 is called '$name'; there are: $3"
	done
}

has_module()
{
	[ -r /dev/gcheap ] && [ -w /dev/gcheap ]
}

# record PLACE MACHINE COMMAND...
record()
{
	local out=$BUILD/bench/$1 machine=$2

	shift 2
	rm -rf "$out"
	mkdir -p "$out"
	"$@" >"$out/runs.txt"
	selftests/bench/report.py "$machine" "$out" <"$out/runs.txt" | tee "$out/results.txt"
}

run_native()
{
	local peer peers=()

	for peer in $PEERS; do
		if has_module || [[ " $MODULE_PEERS " != *" $peer "* ]]; then
			peers+=("$peer")
		else
			say "$peer needs the module, so it does not run on this machine"
		fi
	done
	if [ ${#peers[@]} = 0 ]; then
		[ "$WHERE" = both ] || die "no peer is left; try WHERE=guest"
		return
	fi
	record native "$PROCESSOR, $(nproc) CPUs, Linux $(uname -r)" \
		selftests/bench/rounds.sh "$BUILD" "$RUNS" "${peers[*]}" "$WORKLOADS"
}

run_guest()
{
	local rounds=(selftests/bench/rounds.sh "$BUILD" "$RUNS" "$PEERS" "$WORKLOADS")

	record guest "QEMU guest with ${CPUS:-2} vCPUs and Linux ${KERNEL:-6.12}, on $PROCESSOR" \
		env MEM="${MEM:-3G}" TIMEOUT="${TIMEOUT:-$((RUNS * 1200))}" \
		"$VM/run.sh" "${rounds[*]@Q}"
}

if has_module; then
	: "${WHERE:=native}"
else
	: "${WHERE:=both}"
fi
known peer "$PEERS" "$ALL_PEERS"
known workload "$WORKLOADS" "$ALL_WORKLOADS"
[[ $RUNS =~ ^[1-9][0-9]*$ ]] || die "RUNS must be a number"
[[ $WHERE =~ ^(native|guest|both)$ ]] || die "WHERE must be native, guest or both"

[ "$WHERE" = guest ] || run_native
[ "$WHERE" = native ] || run_guest
