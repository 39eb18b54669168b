#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The core, built with TSan and with ASan and UBSan, under the stress of threads
# that rewire a graph, with each cycle checked by checkmark.
#
# suite: slow
# builds: sanitized
# timeout: 900

. selftests/check.sh

export GCHEAP_ENGINE=process
export ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=halt_on_error=1 TSAN_OPTIONS=halt_on_error=1

# under SANITIZER TEST CASE: the case passes, and the sanitizer has nothing to say.
under()
{
	exits 0 setarch -R env "LD_PRELOAD=$(cc -print-file-name="lib$1.so")" \
		"LD_LIBRARY_PATH=$GCHEAP_BUILD/sanitized/$1/lib" \
		"$GCHEAP_BUILD/selftests/guest/$2_test" -r "$3" || { cat "$work/out" && false; }
	grep -q "^ok 1 $3" "$work/out"
	same '' "$(sed -nE '/Sanitizer|runtime error/p' "$work/out" "$work/err")"
}

stress()
{
	under "$1" stress "stress.$2.keeps_the_live_and_frees_the_dead"
}

the_libraries_are_instrumented()
{
	grep -q __tsan_write8 "$GCHEAP_BUILD/sanitized/tsan/lib/libgcheap.so"
	grep -q __asan_report_store8 "$GCHEAP_BUILD/sanitized/asan/lib/libgcheap.so"
	grep -q __ubsan_handle "$GCHEAP_BUILD/sanitized/asan/lib/libgcheap.so"
}

tsan_barrier() { stress tsan barrier_checkmark; }
tsan_dirty_pages() { stress tsan plain_checkmark; }
tsan_stopped() { stress tsan stop_the_world; }
asan_barrier() { stress asan barrier_checkmark; }
asan_dirty_pages() { stress asan plain_checkmark; }
asan_stopped() { stress asan stop_the_world; }

run_cases the_libraries_are_instrumented tsan_barrier tsan_dirty_pages tsan_stopped \
	asan_barrier asan_dirty_pages asan_stopped
