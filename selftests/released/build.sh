#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Builds the released commit, once, for the tests of compatibility. It leaves in
# BUILD/selftests/released either the file "missing", which says why it cannot, or:
#
#   source/  the released tree, built in source/build
#   mixed/   the same programs, in a build directory whose libraries are today's

set -euo pipefail
. "$(dirname "$0")/../vm/lib.sh"
cd "$TOP"

RELEASE=6c7ed198b5d8ef03c8d64bacb148a56243e4f13e
TESTS=(command finalizer fork ioctl layout library manual roots sysfs_abi tls tuning weak
	libgc_{alloc,dropin,finalize,mark})

out=$BUILD/selftests/released
wanted="$RELEASE ${TESTS[*]}"

mkdir -p "$BUILD/selftests"
exec 9>"$out.lock"
flock 9
[ "$wanted" != "$(cat "$out/built" 2>/dev/null)" ] || exit 0
rm -rf "$out"
mkdir "$out"

if ! command -v git >/dev/null; then
	echo "git is not installed" >"$out/missing"
	exit 0
elif ! git cat-file -e "$RELEASE^{commit}" 2>/dev/null; then
	echo "this tree has no git history with the released commit, ${RELEASE:0:7}" >"$out/missing"
	exit 0
fi

say "building the released commit, ${RELEASE:0:7}"
mkdir "$out/source" "$out/mixed"
git archive "$RELEASE" | tar -x -C "$out/source"
make -s -C "$out/source" selftests BUILD=build \
	PROGRAMS="$(printf 'selftests/guest/%s_test ' "${TESTS[@]}")" 2>"$out/log" || {
	cat "$out/log" >&2
	die "the released commit does not build"
}

# Copies, because a program looks for its libraries from where it really is.
cp -rl "$out/source/build"/{bin,examples,selftests} "$out/mixed"
ln -sr "$BUILD/lib" "$out/mixed/lib"
echo "$wanted" >"$out/built"
