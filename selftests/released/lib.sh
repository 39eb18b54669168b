# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# For a test that uses what build.sh leaves. Skips it if the release is not at hand.

RELEASED=$(realpath "$GCHEAP_BUILD/selftests/released")

if [ -e "$RELEASED/missing" ]; then
	echo "1..0 # SKIP $(<"$RELEASED/missing")"
	exit 0
fi
