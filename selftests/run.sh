#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Usage: [SETTING=VALUE...] run.sh
#
# Builds and runs the selftests: those for the host, then those for the guest,
# with one boot for each kernel and guest configuration. The "kernel" called
# process is the process engine, on this machine. docs/testing.md lists the
# settings, and the directives that a test can carry in its comments.

set -euo pipefail
. "$(dirname "$0")/vm/lib.sh"
. "$VM/apt.sh"
cd "$TOP"

DEFAULT_LIMIT=300
# Time for booting and for the checks after the last test.
GUEST_OVERHEAD=120

read -ra kernels <<<"${KERNEL:-process 6.12 6.1}"
read -ra names <<<"${TEST-}"
: "${SUITE:=default}" "${CPUS:=2}" "${MEM:=2G}" "${VARIANT:=}" "${JOBS:=2}"

# A group is the tests that share a boot. Its key is "host", or the kernel
# followed by the settings that differ from this run's defaults.
groups=()
declare -A group_tests
# Names given in TEST that have matched, and what the chosen tests require.
declare -A matched
packages=()
programs=()
targets=()

# directive FILE KEY: prints the values of the comment lines "KEY: value".
directive()
{
	sed -nE "s,^[[:space:]]*(/?\*|//|#) $2: +(.*[^ */])[ */]*\$,\2,p" "$1"
}

test_name()
{
	local name=${1##*/}

	echo "${name%.c}"
}

# Prints the host's tests, then the guest's; programs before scripts, each by name.
test_files()
{
	local place type

	for place in host guest; do
		for type in c sh; do
			find "selftests/$place" -name "*_test.$type" -printf '%f %p\n' |
				sort | cut -d' ' -f2
		done
	done
}

# The file's path without the folders that group tests: selftests/guest/alloc_test.c.
short_path()
{
	local place=${1#selftests/}

	echo "selftests/${place%%/*}/${1##*/}"
}

test_program()
{
	case $1 in
	*.c) echo "$BUILD/$(short_path "${1%.c}")" ;;
	*) echo "$TOP/$1" ;;
	esac
}

# Whether TEST names the file, or without TEST, whether SUITE holds it.
chosen()
{
	local file=$1 name path suite found=1

	if [ ${#names[@]} = 0 ]; then
		suite=$(directive "$file" suite)
		[[ $SUITE == all || " $SUITE " == *" ${suite:-default} "* ]]
		return
	fi
	for path in "$file" "$(short_path "$file")"; do
		for name in "${names[@]}"; do
			case /$path in
			*/"$name" | */"$name".* | */"$name"_test.* | */"$name"/*)
				matched[$name]=1
				found=0
				;;
			esac
		done
	done
	return $found
}

add_to_group()
{
	[ -n "${group_tests[$1]-}" ] || groups+=("$1")
	[[ "${group_tests[$1]-} " == *" $2 "* ]] || group_tests[$1]+=" $2"
	added=1
}

# add_configuration FILE [SETTING...]
add_configuration()
{
	local file=$1 cpus=$CPUS mem=$MEM variant=$VARIANT only='' key='' word kernel
	shift

	for word; do
		case $word in
		default) ;;
		CPUS=*) cpus=${word#*=} ;;
		MEM=*) mem=${word#*=} ;;
		VARIANT=*) variant=${word#*=} ;;
		KERNEL=*) only=${word#*=} ;;
		ONCE=*) [ -n "${KERNEL-}${TEST-}" ] || only=${word#*=} ;;
		APPEND=* | ENGINE=*) key+=" $word" ;;
		*) die "$file: unknown guest setting '$word'" ;;
		esac
	done
	[ "$cpus" = "$CPUS" ] || key+=" CPUS=$cpus"
	[ "$mem" = "$MEM" ] || key+=" MEM=$mem"
	[ "$variant" = "$VARIANT" ] || key+=" VARIANT=$variant"

	for kernel in "${kernels[@]}"; do
		if [[ $kernel != @(host|process) && ${only:-$kernel} == "$kernel" ]]; then
			add_to_group "$kernel$key" "$file"
		fi
	done
}

# The tests of the module itself have no place on the process engine.
add_to_process()
{
	local file=$1 words word variant

	[[ " ${kernels[*]} " == *" process "* && $file != selftests/guest/kmod/* ]] || return 0
	words=$(directive "$file" process)
	for word in ${words:-default}; do
		case $word in
		none) continue ;;
		default) variant=$VARIANT ;;
		nodirty) variant=$word ;;
		*) die "$file: unknown process setting '$word'" ;;
		esac
		case $variant in
		'') add_to_group process "$file" ;;
		nodirty) add_to_group "process VARIANT=nodirty" "$file" ;;
		esac
	done
}

add_test()
{
	local file=$1 lines words added=0

	[[ $file == *.c || -x $file ]] || die "$file is not executable"
	if [[ $file == selftests/host/* ]]; then
		add_to_group host "$file"
	else
		add_to_process "$file"
		lines=$(directive "$file" guest)
		while read -ra words; do
			add_configuration "$file" "${words[@]}"
		done <<<"$lines"
	fi
	[ $added = 1 ] || return 0

	read -rd '' -a words < <(directive "$file" needs) || true
	packages+=("${words[@]}")
	read -rd '' -a words < <(directive "$file" builds) || true
	targets+=("${words[@]}")
	[[ $file != *.c ]] || programs+=("$(short_path "${file%.c}")")
}

plan()
{
	local file name

	for file in $(test_files); do
		if chosen "$file"; then
			add_test "$file"
		fi
	done
	for name in "${names[@]}"; do
		[ -n "${matched[$name]-}" ] || die "no test is called '$name'"
	done
	[ ${#groups[@]} != 0 ] ||
		die "no test in this selection runs on: ${kernels[*]}"
}

# Does everything that can ask for a password or fail to compile, once and
# before any output is captured.
prepare()
{
	local group

	[ ${#packages[@]} = 0 ] || need "${packages[@]}"
	env -u MAKEFLAGS make -s selftests "${targets[@]}" PROGRAMS="${programs[*]}"
	for group in "${groups[@]}"; do
		[[ ${group%% *} != @(host|process) ]] || continue
		need qemu-system-x86
		[[ $group =~ VARIANT=([^ ]*) ]] || [[ $VARIANT =~ (.*) ]]
		"$VM/module.sh" "${group%% *}" "${BASH_REMATCH[1]}" >/dev/null
	done
}

# run_process GROUP SCRIPT. Some cases abort on purpose, and must leave no core file.
run_process()
(
	local wrapper=() variant=''

	if [[ $1 == *VARIANT=nodirty ]]; then
		variant=nodirty
		wrapper=("$BUILD/selftests/nodirty")
	fi
	ulimit -c 0
	env -u GCHEAP_KERNEL GCHEAP_BUILD="$BUILD" GCHEAP_ENGINE=process GCHEAP_VARIANT=$variant \
		"${wrapper[@]}" bash -c "$2"
)

run_group()
{
	local group=$1 script='' total=$GUEST_OVERHEAD status=0
	local engine=kernel file limit settings expected=()

	for file in ${group_tests[$group]}; do
		limit=$(directive "$file" timeout)
		limit=${TIMEOUT:-${limit:-$DEFAULT_LIMIT}}
		total=$((total + limit))
		expected+=("$(test_name "$file")")
		script+=$(printf '%q ' selftests/exec.sh "${expected[-1]}" \
			"$limit" "$(test_program "$file")")${ARGS-}$'\n'
	done
	read -ra settings <<<"KERNEL=$group"
	[[ ! $group =~ ENGINE=([^ ]*) ]] || engine=${BASH_REMATCH[1]}

	{
		if [ "$group" = host ]; then
			GCHEAP_BUILD=$BUILD bash -c "$script"
		elif [ "${group%% *}" = process ]; then
			run_process "$group" "$script"
		else
			env "${settings[@]}" TIMEOUT=$total "$VM/run.sh" \
				"export GCHEAP_ENGINE=$engine; $script"
		fi </dev/null 2>&1 || status=$?
		printf '\n#gcheap exit %s\n' $status
	} | tee "$logs/${group// /,}.tap" |
		selftests/tap.sh "$group" "$logs/results" "${expected[@]}"
}

# Runs the groups of one kernel, or of the host, in turn.
run_kernel()
{
	local group

	for group in "${groups[@]}"; do
		[ "${group%% *}" = "$1" ] || continue
		run_group "$group" ||
			echo "FAIL [$group] the runner broke" >>"$logs/results"
	done
}

run_all()
{
	local kernel

	run_kernel host
	run_kernel process
	for kernel in "${kernels[@]}"; do
		[[ $kernel != @(host|process) ]] || continue
		[ "$(jobs -rp | wc -l)" -lt "$JOBS" ] || wait -n
		(
			trap 'exit 130' INT
			run_kernel "$kernel"
		) &
	done
	wait
}

count()
{
	grep -ac "^$1 " "$logs/results" || true
}

summarise()
{
	local passed failed skipped

	passed=$(count pass) failed=$(count FAIL) skipped=$(count skip)
	echo
	grep -av '^pass ' "$logs/results" | sort -r || true
	echo "Took $SECONDS s; the full output is in $logs"
	printf '%d passed, %d failed' "$passed" "$failed"
	[ "$skipped" = 0 ] || printf ', %d skipped' "$skipped"
	echo
	[ "$failed" = 0 ]
}

plan
prepare
mkdir -p "$BUILD/log"
logs=$(mktemp -d "$BUILD/log/test-XXXXXX")
touch "$logs/results"
run_all
summarise
