#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# What was built at the released commit runs on today's module: its programs on
# today's libraries, and its libraries and its command as they were. The released
# tests are the judges, except where they assert behaviour since corrected.
#
# guest: ONCE=6.12
# needs: libgc-dev libxml2-utils
# builds: released

# shellcheck disable=SC2317 # The cases are called by name.
set -u
. selftests/released/lib.sh
. selftests/check.sh

TODAY=$(realpath "$GCHEAP_BUILD")
AS_RELEASED=$RELEASED/source/build
MIXED=$RELEASED/mixed

# run BUILD COMMAND...: runs a released test, which must pass at least one case.
run()
{
	if (cd "$RELEASED/source" && GCHEAP_BUILD=$1 "${@:2}") >"$work/tap" 2>&1 &&
		grep -a '^ok ' "$work/tap" | grep -av '# SKIP' >/dev/null; then
		return
	fi
	tail -n 100 "$work/tap"
	return 1
}

# passes BUILD TEST [HARNESS-OPTION...]
passes()
{
	run "$1" "$1/selftests/guest/$2_test" "${@:3}"
}

# loads PROGRAM LIBRARY
loads()
{
	local path

	path=$(LD_TRACE_LOADED_OBJECTS=1 "$1" | awk -v name="${2##*/}" '$1 == name { print $3 }')
	same "$(realpath "$2")" "$(realpath "$path")"
}

each_build_loads_the_intended_libraries()
{
	loads "$MIXED/examples/hello" "$TODAY/lib/libgcheap.so.1"
	loads "$MIXED/selftests/guest/weak_test" "$TODAY/lib/libgcheap.so.1"
	loads "$MIXED/selftests/guest/libgc_mark_test" "$TODAY/lib/gcheap/libgc.so.1"
	loads "$AS_RELEASED/selftests/guest/weak_test" "$AS_RELEASED/lib/libgcheap.so.1"
	loads "$AS_RELEASED/selftests/guest/libgc_mark_test" "$AS_RELEASED/lib/gcheap/libgc.so.1"
}

examples_on_todays_library()
{
	run "$MIXED" selftests/guest/examples_test.sh
}

programs_on_todays_libgcheap()
{
	passes "$MIXED" library
	passes "$MIXED" manual
	passes "$MIXED" layout
	passes "$MIXED" finalizer
	passes "$MIXED" weak
	passes "$MIXED" tuning
	passes "$MIXED" roots -v barrier
	passes "$MIXED" fork -r each.plain.idle -r each.barrier.marking
}

# These expect only what libgc itself does.
programs_on_todays_libgc()
{
	passes "$MIXED" libgc_alloc -T frees_race_with_cycles -T free_lists_race_with_cycles
	passes "$MIXED" libgc_finalize
	passes "$MIXED" libgc_mark -T mark_procedure_over_a_long_chain
}

released_libgcheap()
{
	passes "$AS_RELEASED" manual
	passes "$AS_RELEASED" finalizer
	passes "$AS_RELEASED" weak
	passes "$AS_RELEASED" tls -v plain
	passes "$AS_RELEASED" fork -r each.plain.marking -r each.barrier.idle
}

released_libgc_and_its_upcall_thread()
{
	passes "$AS_RELEASED" libgc_mark
	passes "$AS_RELEASED" libgc_finalize
	passes "$AS_RELEASED" libgc_dropin -t pointers_may_hide_between_allocations \
		-t upcalls_survive_closing_every_descriptor -t freed_objects_are_taken_back
}

released_requests_and_sysfs_files()
{
	passes "$AS_RELEASED" ioctl
	passes "$AS_RELEASED" sysfs_abi -t every_documented_file_exists
}

released_command()
{
	passes "$AS_RELEASED" command -t tables_are_plain -t set_changes_all_or_nothing \
		-t collects_and_releases -t doctor_finds_nothing_wrong
}

# The caption of a picture on standard input.
caption()
{
	xmllint --xpath 'string(/*)' - | grep -o 'cycles: [0-9]*, pauses: [0-9]*'
}

released_recording_opens_today()
{
	local expected

	"$AS_RELEASED/bin/gcheap" record -i 0.01 -o "$work/recording" \
		"$AS_RELEASED/examples/hello" >/dev/null
	expected=$("$AS_RELEASED/bin/gcheap" plot "$work/recording" | caption)
	[[ $expected != 'cycles: 0,'* ]]
	exits 0 "$TODAY/bin/gcheap" plot "$work/recording"
	same '' "$(<"$work/err")"
	same "$expected" "$(caption <"$work/out")"
}

run_cases each_build_loads_the_intended_libraries examples_on_todays_library \
	programs_on_todays_libgcheap programs_on_todays_libgc released_libgcheap \
	released_libgc_and_its_upcall_thread released_requests_and_sysfs_files released_command \
	released_recording_opens_today
