# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Paths and functions shared by the build, guest, test and lint scripts.
# Messages go to stderr, because stdout carries results.

TOP=$(realpath "$(dirname "${BASH_SOURCE[0]}")/../..")
VM=$TOP/selftests/vm
BUILD=$(realpath -m "${BUILD:-$TOP/build}")
CACHE=$(realpath -m "${GCHEAP_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/gcheap}")
export TOP VM BUILD

shopt -s inherit_errexit nullglob

say()
{
	echo "gcheap: $*" >&2
}

die()
{
	say "$@"
	exit 2
}

# Runs a kernel's makefile untouched by our own variables and job server.
kmake()
{
	env -i PATH="$PATH" LC_ALL=C make -s -j"$(nproc)" "$@" >&2
}

# cached NAME FILL [ARG...]
#
# Prints the path of the cache entry NAME. If it is missing, FILL runs in a
# scratch directory and puts the contents in out/. Entries appear by rename,
# so one that exists is complete.
cached()
{
	local entry=$CACHE/$1
	shift

	if [ ! -d "$entry" ]; then
		mkdir -p "$CACHE"
		(
			if ! flock -n 9; then
				say "waiting for another run to prepare $entry"
				flock 9
			fi
			[ ! -d "$entry" ] || exit 0
			trap 'rm -rf "$entry.tmp"' EXIT
			rm -rf "$entry.tmp"
			mkdir -p "$entry.tmp/out"
			cd "$entry.tmp" || exit
			"$@" >&2
			mv out "$entry"
		) 9>"$entry.lock"
	fi
	echo "$entry"
}
