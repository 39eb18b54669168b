#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The small examples give the right answers, and collect while they do.
#
# guest: ONCE=6.1

# shellcheck disable=SC2317 # The cases are called by name.
set -u
. selftests/check.sh

examples=$GCHEAP_BUILD/examples

hello_fits_in_a_small_heap()
{
	GCHEAP_HARDLIMIT=64M prints "done" "$examples/hello"
}

# Stale words may keep a few of the 90 files that it drops.
typed_closes_what_it_drops()
{
	"$examples/typed" | tee "$work/out"
	[[ $(<"$work/out") =~ ^10\ kept\ and\ open,\ ([0-9]+)\ closed,\ ([0-9]+)\ weak ]]
	same "${BASH_REMATCH[1]}" "${BASH_REMATCH[2]}"
	((BASH_REMATCH[1] >= 85 && BASH_REMATCH[1] <= 90))
}

# Of 15,625 KiB it keeps 16; the cache may hold another 32.
raw_keeps_its_list_without_the_library()
{
	LD_TRACE_LOADED_OBJECTS=1 "$examples/raw" >"$work/libraries"
	same 0 "$(grep -c libgcheap "$work/libraries" || true)"
	"$examples/raw" | tee "$work/out"
	[[ $(<"$work/out") =~ ^sum\ 499500000,\ ([0-9]+)\ KiB\ live,\ ([0-9]+)\ KiB\ freed$ ]]
	((BASH_REMATCH[1] >= 15 && BASH_REMATCH[1] <= 64 && BASH_REMATCH[2] >= 15500))
}

# Moves a list from one variable to another and back, a cell at a time.
lisp_misses_no_barrier()
{
	GCHEAP_DEBUG=gctrace=1,gccheckmark=1,clobberfree=1 \
		prints $'200010000\n(1 (a) . 2)' "$examples/lisp" 2>"$work/trace" <<'END'
(define count (lambda (n list) (if (< 0 n) (count (- n 1) (cons n list)) list)))
(define sum (lambda (list total) (if list (sum (cdr list) (+ total (car list))) total)))
(define from (count 20000 ()))
(define to ())
(define move (lambda (a b)
	(if from (move (set! to (cons (car from) to)) (set! from (cdr from))) to)))
(define again (lambda (n a b)
	(if (< 0 n) (again (- n 1) (set! from (move 0 0)) (set! to ())) from)))
(sum (again 4 0 0) 0)
(cons 1 (cons (quote (a)) 2))
END
	grep '^gc 5 ' "$work/trace"
	same '' "$(grep -v '^gc [0-9]' "$work/trace" || true)"
}

# refuses PROGRAM MESSAGE
refuses()
{
	local status=0

	"$examples/lisp" <<<"$1" 2>"$work/error" || status=$?
	same "1 lisp: $2" "$status $(<"$work/error")"
}

lisp_refuses_bad_programs()
{
	refuses '(+ 1' 'unbalanced parentheses'
	refuses '(car 1)' 'expected a pair'
	refuses '(1 2)' 'expected a function'
	refuses 'x' 'x is not defined'
}

cases=(hello_fits_in_a_small_heap typed_closes_what_it_drops lisp_misses_no_barrier
	lisp_refuses_bad_programs)
# That example is a client of the device.
[ "${GCHEAP_ENGINE-}" = process ] || cases+=(raw_keeps_its_list_without_the_library)
run_cases "${cases[@]}"
