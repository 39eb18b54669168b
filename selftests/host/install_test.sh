#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# "make install" and "make uninstall" in a new copy of the sources, and building
# against the result. guest/clients/installed_test.sh runs programs on it.
#
# builds: fresh-install
# needs: binutils clang cmake g++ gcc groff-base pkgconf

set -u
. selftests/check.sh

prefix=$GCHEAP_BUILD/selftests/fresh/prefix
source=$GCHEAP_BUILD/selftests/fresh/source
export PKG_CONFIG_PATH=$prefix/lib/pkgconfig
unset BUILD DESTDIR LIBDIR PREFIX MAKEFLAGS

cat >"$work/main.c" <<'END'
#include <linux/gcheap.h>
#include <gcheap.h>

int main(void)
{
	static char *text;

	gcheap_store(&text, gcheap_alloc_noscan(GCHEAP_GRANULE));
	return gcheap_collect();
}
END

# builds_with COMPILER LANGUAGE STANDARD
builds_with()
{
	local flags

	cd "$work"
	read -ra flags < <(pkg-config --cflags --libs gcheap)
	"$1" -x "$2" -std="$3" -O2 -Wall -Wextra -Wpedantic -Werror main.c "${flags[@]}"
}

gcc_c11() { builds_with gcc c c11; }
gcc_cxx17() { builds_with g++ c++ c++17; }
clang_c11() { builds_with clang c c11; }
clang_cxx17() { builds_with clang++ c++ c++17; }

cmake_finds_the_package()
{
	cd "$work"
	cat >CMakeLists.txt <<END
cmake_minimum_required(VERSION 3.13)
project(client C)
find_package(gcheap 999 QUIET)
if(gcheap_FOUND)
  message(FATAL_ERROR "any version is accepted")
endif()
find_package(gcheap $(pkg-config --modversion gcheap) EXACT REQUIRED)
add_executable(main main.c)
target_link_libraries(main gcheap::gcheap)
END
	cmake -B cmake -DCMAKE_PREFIX_PATH="$prefix"
	cmake --build cmake
	ldd cmake/main | grep "libgcheap.so.1 => $prefix/lib/"
}

every_call_is_exported_and_in_the_manual()
{
	local calls call

	calls=$(sed -n 's/^[a-z].*[ *]\(gcheap_[a-z_]*\)(.*/\1/p' "$prefix/include/gcheap.h")
	[[ $calls == *gcheap_alloc* ]]
	nm -D --defined-only "$prefix/lib/libgcheap.so" >"$work/symbols"
	for call in $calls; do
		grep -q " T $call@@GCHEAP_" "$work/symbols"
		grep -qx ".SS $call()" "$prefix/share/man/man3/$call.3"
	done
}

man_pages_format_cleanly()
{
	local page

	for page in man1/gcheap.1 man2/ioctl_gcheap.2 man3/gcheap.3 man4/gcheap.4; do
		same '' "$(groff -t -man -Tutf8 -ww -z "$prefix/share/man/$page" 2>&1)"
	done
	same "$(grep -c '^#define GCHEAP_IOC_' uapi/linux/gcheap.h)" \
		"$(grep -c '^#define GCHEAP_IOC_' "$prefix/share/man/man2/ioctl_gcheap.2")"
}

staging_and_uninstalling()
{
	local stage="$work/a stage" settings

	settings=(DESTDIR="$stage" PREFIX=/opt/gc LIBDIR=/opt/gc/lib64)
	mkdir -p "$stage/opt/gc/lib64"
	echo system >"$stage/opt/gc/lib64/libgc.so.1"

	make -s -C "$source" install "${settings[@]}"
	[ -f "$stage/opt/gc/lib64/gcheap/libgc.so.1" ]
	grep -q /opt/gc/lib64 "$stage/opt/gc/bin/gcheap"
	same '' "$(grep -rlF -e "$stage" -e "$prefix" "$stage" || true)"
	same '-I/opt/gc/include -L/opt/gc/lib64 -lgcheap' \
		"$(PKG_CONFIG_PATH=$stage/opt/gc/lib64/pkgconfig pkg-config --cflags --libs gcheap |
			xargs)"

	make -s -C "$source" uninstall "${settings[@]}"
	prints opt/gc/lib64/libgc.so.1 find "$stage" ! -type d -printf '%P\n'
	prints system cat "$stage/opt/gc/lib64/libgc.so.1"
}

staging_the_module()
{
	local settings=(BUILD="$GCHEAP_BUILD" DESTDIR="$work/root" KERNEL=6.12)

	make -s modules_install "${settings[@]}"
	prints gcheap /sbin/modinfo -F name "$work"/root/lib/modules/6.12.*/updates/gcheap.ko
	make -s modules_uninstall "${settings[@]}"
	prints '' find "$work/root" -type f
}

run_cases gcc_c11 gcc_cxx17 clang_c11 clang_cxx17 cmake_finds_the_package \
	every_call_is_exported_and_in_the_manual man_pages_format_cleanly staging_and_uninstalling \
	staging_the_module
