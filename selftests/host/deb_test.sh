#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The Debian packages pass lintian, and leave the system's libgc alone.
# guest/kmod/admin/package_test.sh installs them.
#
# suite: slow
# builds: deb
# needs: lintian

set -u
. selftests/check.sh

lintian_finds_no_errors()
{
	lintian --fail-on error "$GCHEAP_BUILD"/deb/*.changes
}

dropin_is_private()
{
	local tools=("$GCHEAP_BUILD"/gcheap-tools_*.deb) package

	for package in "$GCHEAP_BUILD"/*.deb; do
		dpkg-deb -c "$package"
	done >"$work/files"
	prints ./usr/lib/x86_64-linux-gnu/gcheap/libgc.so.1 \
		grep -o '\./.*/libgc\.so.*' "$work/files"
	dpkg-deb -e "${tools[0]}" "$work/control"
	[ ! -e "$work/control/shlibs" ]
}

module_is_only_recommended()
{
	local package

	for package in "$GCHEAP_BUILD"/{libgcheap1,gcheap-tools}_*.deb; do
		prints gcheap-dkms dpkg-deb -f "$package" Recommends
		[[ $(dpkg-deb -f "$package" Depends Pre-Depends) != *dkms* ]]
	done
}

run_cases lintian_finds_no_errors dropin_is_private module_is_only_recommended
