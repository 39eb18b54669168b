# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# TAP for test scripts whose cases are shell functions. Gives them a scratch
# directory, $work.

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# same EXPECTED ACTUAL
same()
{
	[ "$1" = "$2" ] && return
	printf 'expected: %s\n     got: %s\n' "$1" "$2"
	return 1
}

# prints EXPECTED COMMAND...: the command succeeds, with exactly this output.
prints()
{
	local output

	output=$("${@:2}")
	same "$1" "$output"
}

# exits STATUS COMMAND...: keeps what it prints in $work/out and $work/err.
exits()
{
	local status=0

	"${@:2}" >"$work/out" 2>"$work/err" || status=$?
	same "$1" $status && return
	cat "$work/err"
	return 1
}

# said TEXT: the last such command had this in its standard error.
said()
{
	grep -qF -- "$1" "$work/err" && return
	printf 'expected: %s\n      in: %s\n' "$1" "$(<"$work/err")"
	return 1
}

# run_cases FUNCTION...: runs each in a subshell, up to its first failing command.
run_cases()
{
	local name number=0 failed=0 start

	echo "1..$#"
	for name; do
		start=$SECONDS
		(
			set -eEo pipefail
			shopt -s inherit_errexit
			trap 'echo "failed: $BASH_COMMAND" >&2' ERR
			"$name"
		) 2>&1 | sed -u 's/^/# /'
		if [ "${PIPESTATUS[0]}" != 0 ]; then
			failed=1
			printf 'not '
		fi
		echo "ok $((number += 1)) $name"
		echo "# took $((SECONDS - start)) s"
	done
	return $failed
}
