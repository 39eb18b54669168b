#!/bin/bash
# SPDX-License-Identifier: MIT
#
# Usage: files.sh install|uninstall
#
# The list of installed files, walked in either direction. The Makefile supplies
# BUILD, VERSION, SONAME, PREFIX and LIBDIR, and the user DESTDIR.

set -euo pipefail
umask 022

action=$1
root=${DESTDIR-}
include=$PREFIX/include
man=$PREFIX/share/man

# Removes the old file, which a running program may have mapped. Succeeds if a
# new one is wanted.
make_way()
{
	rm -f "$root$1" || exit
	[ "$action" = install ] || return 1
	mkdir -p "$root${1%/*}" || exit
}

# copy MODE DIR FILE...
copy()
{
	local mode=$1 dir=$2 file
	shift 2

	for file; do
		if make_way "$dir/${file##*/}"; then
			install -m "$mode" "$file" "$root$dir"
		fi
	done
}

# symlink PATH TARGET
symlink()
{
	if make_way "$1"; then
		ln -s "$2" "$root$1"
	fi
}

# configure DIR NAME: fills in the template NAME.in, less its licence line.
configure()
{
	local text name

	make_way "$1/$2" || return 0
	text=$(sed 1d "userlib/install/$2.in")
	for name in VERSION SONAME PREFIX LIBDIR; do
		text=${text//@$name@/"${!name}"}
	done
	printf '%s\n' "$text" >"$root$1/$2"
}

if [[ $PREFIX/ != /* || $LIBDIR != /* ]]; then
	echo "gcheap: PREFIX and LIBDIR must be absolute paths" >&2
	exit 2
fi

copy 755 "$PREFIX/bin" "$BUILD/bin/gcheap"
copy 644 "$LIBDIR" "$BUILD/lib/$SONAME" "$BUILD/lib/libgcheap.a"
symlink "$LIBDIR/libgcheap.so" "$SONAME"
# Off the loader's path, so that it never stands in for the system's libgc.
copy 644 "$LIBDIR/gcheap" "$BUILD/lib/gcheap/libgc.so.1"

copy 644 "$include" userlib/include/gcheap.h
copy 644 "$include/gcheap" userlib/include/gcheap/*.h
copy 644 "$include/linux" uapi/linux/gcheap.h
configure "$LIBDIR/pkgconfig" gcheap.pc
configure "$LIBDIR/cmake/gcheap" gcheap-config.cmake
configure "$LIBDIR/cmake/gcheap" gcheap-config-version.cmake
copy 644 "$PREFIX/lib/udev/rules.d" userlib/udev/60-gcheap.rules

copy 644 "$man/man1" userlib/man/gcheap.1
copy 644 "$man/man2" "$BUILD/man/ioctl_gcheap.2"
copy 644 "$man/man3" "$BUILD/man/gcheap.3"
copy 644 "$man/man4" userlib/man/gcheap.4
sed -n 's/^ \* \(gcheap_[a-z_]*\)() - .*/\1/p' userlib/include/gcheap.h |
	while read -r call; do
		symlink "$man/man3/$call.3" gcheap.3
	done

if [ "$action" = uninstall ]; then
	for dir in "$LIBDIR/gcheap" "$LIBDIR/cmake/gcheap" "$include/gcheap"; do
		[ ! -d "$root$dir" ] || rmdir --ignore-fail-on-non-empty "$root$dir"
	done
fi
