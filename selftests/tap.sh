#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Usage: tap.sh LABEL RESULTS NAME... <OUTPUT
#
# Judges the TAP that the test programs NAME... print between exec.sh's markers.
# Shows each verdict as it arrives and appends it to the file RESULTS. A failure
# comes with the output since the previous verdict; V=1 shows all output.
#
# Silence is failure: a program must start, state a plan, meet it and exit
# cleanly, and the input must close with "#gcheap exit 0".

set -u

label=$1
results=$2
shift 2

KSFT_SKIP=4
MAX_NOTES=200
RESULT='^(not )?ok( +[0-9]+)?( +-)?( +(.*))?$'
SKIP='^(.*[^ ])? *# *[Ss][Kk][Ii][Pp][^ ]* *(.*)$'

declare -A started
name=
notes=()
run_status=missing

# verdict pass|FAIL|skip TEXT
verdict()
{
	local line="$1 [$label] ${name:+$name: }$2"

	echo "$line" >>"$results"
	if [ "$1" = FAIL ]; then
		failures=$((failures + 1))
		[ ${#notes[@]} = 0 ] || printf '     %s\n' "${notes[@]}"
	fi
	notes=()
	echo "$line"
}

note()
{
	[ -z "${V-}" ] || echo "     [$label] $1"
	[ -z "${V-}" ] && [ -n "$1" ] || return 0
	notes+=("$1")
	[ ${#notes[@]} -le $MAX_NOTES ] || notes=("${notes[@]:1}")
}

begin_program()
{
	name=$1
	started[$name]=1
	plan='' seen=0 failures=0 skips=0
}

skip()
{
	skips=$((skips + 1))
	verdict skip "${1:+$1: }${2:-no reason given}"
}

# result NOT DESCRIPTION
result()
{
	seen=$((seen + 1))
	if [ -n "$1" ]; then
		verdict FAIL "$2"
	elif [[ $2 =~ $SKIP ]]; then
		skip "${BASH_REMATCH[1]}" "${BASH_REMATCH[2]}"
	else
		verdict pass "$2"
	fi
}

end_program()
{
	local status=$1

	[ "$status" != $KSFT_SKIP ] || [ "$skips" = 0 ] || status=0
	if [ "$status" = timeout ]; then
		verdict FAIL "ran out of time"
	elif [ "$status" = lost ]; then
		verdict FAIL "did not finish"
	elif [ -z "$plan" ]; then
		verdict FAIL "printed no plan (exit status $status)"
	elif [ "$plan" != "$seen" ]; then
		verdict FAIL "$seen of $plan results (exit status $status)"
	elif [ "$status" != 0 ] && [ "$failures" = 0 ]; then
		verdict FAIL "exit status $status"
	elif [ $((seen + skips)) = 0 ]; then
		verdict FAIL "has no tests"
	fi
	name=
	notes=()
}

program_line()
{
	if [[ $1 =~ $RESULT ]]; then
		result "${BASH_REMATCH[1]}" "${BASH_REMATCH[5]}"
	elif [[ $1 =~ ^1\.\.([0-9]+)(.*) ]]; then
		plan=${BASH_REMATCH[1]}
		if [ "$plan" = 0 ] && [[ ${BASH_REMATCH[2]} =~ $SKIP ]]; then
			skip "" "${BASH_REMATCH[2]}"
		fi
	elif [[ $1 == 'Bail out!'* ]]; then
		verdict FAIL "$1"
	else
		note "$1"
	fi
}

failures=0
while IFS= read -r line; do
	case $line in
	'#gcheap begin '*)
		[ -z "$name" ] || end_program lost
		begin_program "${line#* begin }"
		;;
	'#gcheap end '*) end_program "${line##* }" ;;
	'#gcheap took '*) ;;
	'#gcheap exit '*) run_status=${line##* } ;;
	*) if [ -n "$name" ]; then program_line "$line"; else note "$line"; fi ;;
	esac
done

[ -z "$name" ] || end_program lost
case $run_status in
0) ;;
124) verdict FAIL "the guest hung" ;;
125) verdict FAIL "the kernel reported a fault, or a final check failed" ;;
*) verdict FAIL "the run ended with status $run_status" ;;
esac
for name; do
	[ -n "${started[$name]-}" ] || verdict FAIL "did not run"
done
