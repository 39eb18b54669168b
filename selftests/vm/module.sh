#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Usage: module.sh KERNEL [VARIANT]
#
# Builds the module and prints its path. KERNEL is a guest kernel, or "host"
# for $KDIR, by default the running kernel's headers.
#
# These kernels put an external module's objects beside its sources, so each
# build gets its own tree of links to them under build/kmod/.

set -euo pipefail
. "$(dirname "$0")/lib.sh"
. "$VM/apt.sh"

kernel=$1
variant=${2-}
dir=$BUILD/kmod/$kernel${variant:+-$variant}
cflags=-g
sources=(kmod)
# BTF is slow to make and no test reads it.
args=(CONFIG_DEBUG_INFO_BTF_MODULES=)

build()
{
	local source
	mkdir -p "$dir/tree/kmod"
	ln -sf "$TOP"/{Kbuild,Makefile,uapi} "$dir/tree"
	for source in "${sources[@]}"; do
		cp -rsf "$TOP/$source/." "$dir/tree/kmod"
	done
	find "$dir/tree/kmod" -xtype l -delete

	kmake -C "$kdir" M="$dir/tree" KCFLAGS="$cflags" "${args[@]}" modules

	# A guest that is starting sees the old module or the new, never half.
	cp "$dir/tree/gcheap.ko" "$dir/gcheap.ko.new"
	mv "$dir/gcheap.ko.new" "$dir/gcheap.ko"
}

case $variant in
'') ;;
nodirty) cflags+=" -DGCHEAP_NO_DIRTY_HELPERS" ;;
traps)
	sources+=(selftests/traps)
	wraps=$(grep -oP '__wrap_\K\w+' "$TOP/selftests/traps/trap.h" | xargs printf ' --wrap=%s')
	args+=("LDFLAGS_gcheap.o=$wraps")
	;;
lint) args+=(W=1 C=2 CF=-Wsparse-error) ;;
*) die "unknown variant '$variant': choose nodirty, traps or none" ;;
esac

need gcc gcc-12 make libelf1
if [ "$kernel" = host ]; then
	kdir=${KDIR:-/lib/modules/$(uname -r)/build}
	[ -d "$kdir" ] || die "no kernel headers in $kdir: install them or set KDIR"
else
	kdir=$("$VM/fetch.sh" "$kernel")/build
fi

mkdir -p "$dir"
exec 9>"$dir.lock"
flock 9

# Unpacked headers keep their old dates, so make cannot see a change of kernel.
identity=$(stat -c '%n %Y' "$(realpath "$kdir")/Module.symvers")
if [ "$identity" != "$(cat "$dir/kernel" 2>/dev/null)" ]; then
	rm -rf "$dir"
	mkdir "$dir"
	echo "$identity" >"$dir/kernel"
fi

# The kernel's makefile takes seconds to find that it has nothing to do.
inputs=$(cd "$TOP" && find Kbuild Makefile "${sources[@]}" uapi selftests/vm/module.sh \
	-type f -exec sha256sum {} + | sort)
if [ ! -e "$dir/gcheap.ko" ] ||
	[ "$inputs" != "$(cat "$dir/inputs" 2>/dev/null)" ]; then
	rm -f "$dir/inputs"
	build
	echo "$inputs" >"$dir/inputs"
fi
echo "$dir/gcheap.ko"
