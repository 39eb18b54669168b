#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Usage: [FILES=...] lint.sh [format]
#
# Runs every check, even after one fails, and treats warnings as errors. FILES
# narrows the checks to those files. "format" applies clang-format instead.

set -euo pipefail
. "$(dirname "$0")/vm/lib.sh"
. "$VM/apt.sh"
cd "$TOP"

# Advice that assumes the kernel's headers, or forbids what libc requires.
USER_IGNORES=(
	ARRAY_SIZE AVOID_EXTERNS CAMELCASE ENOSYS NEW_TYPEDEFS
	PREFER_ALIGNED PREFER_DEFINED_ATTRIBUTE_MACRO PREFER_FALLTHROUGH
	PREFER_PACKED PREFER_PRINTF PREFER_SCANF SSCANF_TO_KSTRTO STRCPY
	STRLCPY STRNCPY USE_NEGATIVE_ERRNO VOLATILE
)

kernel_c=()
user_c=()
scripts=()
python=()
go=()
failed=()

list_files()
{
	local files

	if [ -n "${FILES-}" ]; then
		# shellcheck disable=SC2206 # A list, which may hold patterns.
		files=($FILES)
		realpath -e --relative-to=. "${files[@]}"
		return
	fi
	for dir in kmod uapi userlib selftests debian .ci; do
		[ ! -d $dir ] || find $dir -type f ! -name '*.mod.c'
	done | sort
}

sort_files()
{
	local files file

	files=$(list_files)
	while read -r file; do
		case $file in
		kmod/*.[ch] | uapi/*.h | selftests/traps/*.[ch]) kernel_c+=("$file") ;;
		*.[ch]) user_c+=("$file") ;;
		*.py) python+=("$file") ;;
		*.go) go+=("$file") ;;
		*.sh) scripts+=("$file") ;;
		*) if head -n 1 "$file" | grep -qaE '^#!.*[/ ](ba)?sh\b'; then
			scripts+=("$file")
		fi ;;
		esac
	done <<<"$files"
}

# check NAME COMMAND...
check()
{
	echo "lint: $1"
	"${@:2}" || failed+=("$1")
}

# each FILE... -- COMMAND...: runs COMMAND on the files, on all processors.
each()
{
	local files=()

	while [ "$1" != -- ]; do
		files+=("$1")
		shift
	done
	shift
	[ ${#files[@]} = 0 ] ||
		printf '%s\0' "${files[@]}" | xargs -0 -n 4 -P "$(nproc)" "$@"
}

check_go()
{
	GOCACHE=$(realpath -m "$BUILD")/bench/go-cache go vet "${go[@]}" &&
		! gofmt -d "${go[@]}" | grep ''
}

build_checked()
{
	"$VM/module.sh" "$1" lint >/dev/null
}

lint()
{
	local checkpatch kernel

	need clang-format-14 perl shellcheck sparse
	checkpatch=$("$VM/fetch.sh" source)/scripts/checkpatch.pl

	check layers selftests/layers.sh
	check "checkpatch, kernel" each "${kernel_c[@]}" -- "$checkpatch" --file
	check "checkpatch, user space" each "${user_c[@]}" -- "$checkpatch" \
		--file "${USER_IGNORES[@]/#/--ignore=}"
	check clang-format each "${kernel_c[@]}" "${user_c[@]}" -- \
		clang-format-14 --dry-run --Werror
	check shellcheck each "${scripts[@]}" -- shellcheck
	if [ ${#python[@]} != 0 ]; then
		need flake8 mypy
		check flake8 /usr/bin/flake8 "${python[@]}"
		check mypy /usr/bin/mypy --strict --cache-dir="$BUILD/mypy" "${python[@]}"
	fi
	if [ ${#go[@]} != 0 ]; then
		need golang-go
		check "go vet and gofmt" check_go
	fi
	if [ ${#kernel_c[@]} != 0 ]; then
		for kernel in 6.12 6.1; do
			check "sparse and W=1, $kernel" build_checked $kernel
		done
	fi

	[ ${#failed[@]} != 0 ] || return 0
	printf 'lint failed: %s\n' "${failed[@]}"
	return 1
}

sort_files
if [ "${1-}" = format ]; then
	need clang-format-14
	each "${kernel_c[@]}" "${user_c[@]}" -- clang-format-14 -i
else
	lint
fi
