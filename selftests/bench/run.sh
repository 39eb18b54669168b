#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Runs the benchmark, directly if the module is loaded and else in a guest, and
# leaves results.json and results.svg in BUILD/bench. docs/performance.md lists
# the settings.

set -euo pipefail
. "$(dirname "$0")/../vm/lib.sh"
cd "$TOP"

ALL_PEERS='gcheap drop-in libgc libgc-incremental go malloc'
ALL_WORKLOADS='trees trees-2 churn ring hashmap queue array small sleepers startup'
ALL_WORKLOADS+=' pause-64 pause-640 marking w3m guile ecl neko'
: "${RUNS:=5}" "${PEERS:=$ALL_PEERS}" "${WORKLOADS:=$ALL_WORKLOADS}"

# known KIND 'NAME...' 'ALL...'
known()
{
	local name

	for name in $2; do
		[[ " $3 " = *" $name "* ]] || die "no $1 is called '$name'; there are: $3"
	done
}

known peer "$PEERS" "$ALL_PEERS"
known workload "$WORKLOADS" "$ALL_WORKLOADS"
[[ $RUNS =~ ^[1-9][0-9]*$ ]] || die "RUNS must be a number"

rounds=(selftests/bench/rounds.sh "$BUILD" "$RUNS" "$PEERS" "$WORKLOADS")
machine=$(sed -n 's/^model name\s*: //p;T;q' /proc/cpuinfo)
if [ -e /dev/gcheap ]; then
	machine+=", $(nproc) CPUs, Linux $(uname -r)"
	"${rounds[@]}" >"$BUILD/bench/runs.txt"
else
	machine="QEMU guest with ${CPUS:-2} vCPUs and Linux ${KERNEL:-6.12}, on $machine"
	MEM=${MEM:-3G} TIMEOUT=${TIMEOUT:-$((RUNS * 1200))} "$VM/run.sh" "${rounds[*]@Q}" \
		>"$BUILD/bench/runs.txt"
fi
selftests/bench/report.py "$machine" "$BUILD/bench" <"$BUILD/bench/runs.txt"
