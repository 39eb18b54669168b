#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Programs run under valgrind, the sanitizers and gdb, on their defaults; and the
# choice of an engine.
#
# needs: valgrind gdb

. selftests/check.sh

unset GCHEAP_ENGINE
export LD_LIBRARY_PATH=$GCHEAP_BUILD/lib
WELL='process, collected'

# build NAME FLAG...: without PIE, which the sanitizers dislike where addresses vary widely.
build()
{
	cc -O1 -g -pthread -no-pie -Iuserlib/include -Iuapi "${@:2}" \
		selftests/host/subjects/lists.c -L"$GCHEAP_BUILD/lib" -lgcheap -o "$work/$1"
}

# quietly COMMAND...: the program does well, and nothing is reported.
quietly()
{
	exits 0 "$@"
	same "$WELL" "$(<"$work/out")"
	same '' "$(<"$work/err")"
}

the_process_engine_says_nothing()
{
	quietly env GCHEAP_ENGINE=process "$work/plain"
}

auto_is_the_default()
{
	exits 0 "$work/plain"
	same "$(<"$work/out")" "$(GCHEAP_ENGINE=auto "$work/plain")"
	same '' "$(<"$work/err")"
}

an_unknown_engine_is_an_error()
{
	exits 3 env GCHEAP_ENGINE=kernal "$work/plain"
	said 'GCHEAP_ENGINE=kernal: expected auto, kernel or process'
}

kernel_never_falls_back()
{
	if [ -w /dev/gcheap ]; then
		prints 'kernel, collected' env GCHEAP_ENGINE=kernel "$work/plain"
	else
		exits 3 env GCHEAP_ENGINE=kernel "$work/plain"
		said 'cannot open /dev/gcheap'
	fi
}

# A thread that never yields keeps valgrind's one processor from the others for minutes.
memcheck_reports_nothing()
{
	quietly env YIELD=1 valgrind -q --leak-check=full --error-exitcode=9 "$work/plain"
}

memcheck_still_sees_a_fault()
{
	exits 9 env YIELD=1 valgrind -q --error-exitcode=9 "$work/plain" overrun
	said 'Invalid read of size 1'
}

kernel_is_refused_under_valgrind()
{
	exits 3 env GCHEAP_ENGINE=kernel valgrind -q "$work/plain"
	said 'valgrind hides'
}

fake_stacks_are_roots()
{
	build asan -fsanitize=address,undefined
	quietly env ASAN_OPTIONS=detect_stack_use_after_return=1 "$work/asan"
	quietly env GCHEAP_ENGINE=process "$work/asan"
}

tsan_reports_nothing()
{
	build tsan -fsanitize=thread
	quietly env GCHEAP_ENGINE=process setarch -R "$work/tsan"
}

gdb_needs_no_commands()
{
	exits 0 env GCHEAP_ENGINE=process gdb -nx -batch -ex "run >$work/said" "$work/plain"
	same "$WELL" "$(<"$work/said")"
	grep -q 'exited normally' "$work/out"
}

build plain || exit
run_cases the_process_engine_says_nothing auto_is_the_default an_unknown_engine_is_an_error \
	kernel_never_falls_back memcheck_reports_nothing memcheck_still_sees_a_fault \
	kernel_is_refused_under_valgrind fake_stacks_are_roots tsan_reports_nothing \
	gdb_needs_no_commands
