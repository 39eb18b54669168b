#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Usage: fetch.sh 6.1|6.12|debug|kcsan|source|busybox
#
# Prints the path of a cache entry, downloading or building it on first use.
#
#   a kernel  vmlinux or vmlinuz, build/ (for make -C), boot-modules/
#   source    linux.tar.xz, kselftest/ (the harness), scripts/ (checkpatch)
#   busybox   a static busybox

set -euo pipefail
. "$(dirname "$0")/lib.sh"
. "$VM/apt.sh"

# Copies the modules that mount the guest's root, numbered in load order.
collect_boot_modules()
{
	local release=$1 n=10 file

	[ -e pkg/lib ] || ln -s usr/lib pkg/lib
	/sbin/depmod -b pkg "$release"
	/sbin/modprobe -C /dev/null -d pkg -S "$release" --show-depends -a \
		virtio_pci 9pnet_virtio 9p overlay |
		awk '$1 == "insmod" && !seen[$2]++ { print $2 }' >order
	mkdir out/boot-modules
	while read -r file; do
		xz -dcf "$file" >"out/boot-modules/$n-$(basename "$file" .xz)"
		n=$((n + 1))
	done <order
}

# Prints the ELF kernel inside a bzImage. QEMU can boot that directly, which
# saves seconds of emulated decompression. The offsets are those of the x86 boot
# protocol; the payload's last four bytes are its uncompressed size.
uncompress_kernel()
{
	local sectors offset length

	read -r sectors < <(od -An -tu1 -j$((0x1f1)) -N1 "$1")
	read -r offset length < <(od -An -tu4 -j$((0x248)) -N8 "$1")
	dd if="$1" of=payload bs=1M iflag=skip_bytes,count_bytes status=none \
		skip=$(((sectors + 1) * 512 + offset)) count=$((length - 4))
	xz -dc <payload 2>/dev/null || zstd -dc <payload
}

# download_stock META: the kernel that Debian's linux-headers-META stands for.
# Sets the caller's names for its packages, which change with the lists.
download_stock()
{
	headers=$(dependency "linux-headers-$1" ^linux-headers-) &&
		common=$(dependency "$headers" '^linux-headers-.*-common$') &&
		kbuild=$(dependency "$headers" ^linux-kbuild-) &&
		release=${headers#linux-headers-} &&
		download "linux-image-$release" "$headers" "$common" "$kbuild"
}

fill_stock()
{
	local headers common kbuild release

	need kmod xz-utils zstd
	say "downloading linux-image-$1 and its headers into $CACHE"
	with_fresh_lists download_stock "$1"

	unpack pkg "linux-image-$release"
	uncompress_kernel "pkg/boot/vmlinuz-$release" >out/vmlinux
	cp "pkg/boot/config-$release" out/config
	collect_boot_modules "$release"

	# The packaged makefile finds its other half by an absolute path.
	unpack out "$headers" "$common" "$kbuild"
	ln -s "usr/src/$headers" out/build
	sed -i "s|/usr/src/|\$(dir \$(realpath \$(firstword \$(MAKEFILE_LIST))))../|" \
		out/build/Makefile
}

fill_source()
{
	need xz-utils
	say "downloading linux-source-6.12 into $CACHE"
	with_fresh_lists download linux-source-6.12
	unpack pkg linux-source-6.12
	mv pkg/usr/src/linux-source-6.12.tar.xz out/linux.tar.xz
	xz -T0 -dc out/linux.tar.xz |
		tar -x --strip-components=1 --wildcards \
			--no-wildcards-match-slash \
			'*/tools/testing/selftests/kselftest*.h' \
			'*/scripts/*checkpatch*' '*/scripts/spelling.txt'
	mv tools/testing/selftests out/kselftest
	mv scripts out/scripts
}

# Installing busybox-static would remove the busybox that the host boots with.
fill_busybox()
{
	say "downloading busybox-static into $CACHE"
	with_fresh_lists download busybox-static
	unpack pkg busybox-static
	cp "$(find pkg -type f -path '*/bin/busybox')" out/busybox
}

# Prints the options of a kernel that we build, without comments.
options()
{
	grep -h ^CONFIG_ "$VM/config/guest.config" "$VM/config/checks.config" \
		"$VM/config/$1.config"
}

# Kconfig silently drops an option whose dependencies are not met.
check_options()
{
	local option

	options "$1" | while read -r option; do
		case $option in
		*=n) ! grep -q "^${option%n}" .config ;;
		*) grep -qxF "$option" .config ;;
		esac || die "the $1 kernel's configuration lost $option"
	done
}

fill_built()
{
	local out=$PWD/out source

	need gcc libc6-dev make bc bison flex libelf-dev perl xz-utils
	source=$("$VM/fetch.sh" source)
	say "building the $1 kernel, once; about 15 minutes on two cores"
	mkdir linux
	cd linux
	xz -T0 -dc "$source/linux.tar.xz" | tar -x --strip-components=1

	# Only a graphics driver selects the dirty helpers. A prompt lets us
	# have them without building the graphics stack.
	sed -i '/^config MAPPING_DIRTY_HELPERS/{n;s/bool/& "Dirty helpers"/}' \
		mm/Kconfig
	kmake tinyconfig 2>/dev/null
	options "$1" >../fragment
	scripts/kconfig/merge_config.sh -m .config ../fragment >/dev/null
	kmake olddefconfig
	check_options "$1"

	kmake bzImage modules
	kmake run-command \
		KBUILD_RUN_COMMAND="scripts/package/install-extmod-build $out/build"
	cp .config "$out/build"
	cp .config "$out/config"
	cp arch/x86/boot/bzImage "$out/vmlinuz"
	cp System.map "$out"
	mkdir "$out/boot-modules"
	cd ..
}

case ${1-} in
6.1) cached linux-6.1 fill_stock amd64 ;;
6.12) cached linux-6.12 fill_stock 6.12-amd64 ;;
debug | kcsan)
	cached "linux-$1-$(options "$1" | sha256sum | cut -c-12)" fill_built "$1"
	;;
source) cached source fill_source ;;
busybox) cached busybox fill_busybox ;;
*) die "unknown kernel '${1-}': choose 6.12, 6.1, debug or kcsan" ;;
esac
