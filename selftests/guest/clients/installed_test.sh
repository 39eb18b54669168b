#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# What "make install" leaves works once the sources and the build are gone.
#
# guest: ONCE=6.1
# process: none
# builds: fresh-install
# needs: gcc libc6-dev libgc1 pkgconf

set -u
: "${GCHEAP_KERNEL:?this test hides files, so it runs only in the guest}"
. selftests/check.sh

prefix=$GCHEAP_BUILD/selftests/fresh/prefix
source=$GCHEAP_BUILD/selftests/fresh/source

program_runs()
{
	local flags

	cp userlib/examples/hello.c "$work"
	cd "$work"
	read -ra flags < <(PKG_CONFIG_PATH=$prefix/lib/pkgconfig pkg-config --cflags --libs gcheap)
	cc hello.c "${flags[@]}" -o hello
	LD_LIBRARY_PATH=$prefix/lib GCHEAP_HARDLIMIT=64M prints "done" ./hello
}

command_finds_the_dropin()
{
	cd "$work"
	echo 'void *GC_malloc(long); int main(void) { return !GC_malloc(1); }' >client.c
	cc client.c -l:libgc.so.1 -o client
	LD_DEBUG=libs "$prefix/bin/gcheap" run ./client 2>log
	grep "calling init: $prefix/.*lib/gcheap/libgc.so.1" log
}

if [ "$EUID" != 0 ]; then
	echo '1..0 # SKIP only root can hide the sources'
	exit
fi
mount -t tmpfs none "$source" || exit
run_cases program_runs command_finds_the_dropin
