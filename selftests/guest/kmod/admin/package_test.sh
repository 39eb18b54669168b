#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The Debian packages work without the module, DKMS builds one that loads, a
# member of the group runs programs on it, and purging removes it all. Each case
# builds on the one before. Nearly all the time goes on compiling the module.
#
# guest: KERNEL=6.12 MEM=3G
# suite: package
# timeout: 3600
# builds: deb
# needs: adduser dkms gcc libc6-dev libgc1 openssl pkgconf udev

set -u
: "${GCHEAP_KERNEL:?this test changes the system, so it runs only in the guest}"
. selftests/check.sh

PACKAGES=(gcheap-dkms gcheap-tools libgcheap-dev libgcheap1)
DROPIN=/usr/lib/x86_64-linux-gnu/gcheap/libgc.so.1

# as_nobody GROUP COMMAND...
as_nobody()
{
	setpriv --reuid=nobody --regid=nogroup --groups="$1" "${@:2}"
}

packages_work_without_the_module()
{
	local flags

	# Indexing all the host's man pages would take minutes.
	rm -f /var/lib/man-db/auto-update
	rmmod gcheap
	dpkg -i "$GCHEAP_BUILD"/libgcheap*.deb "$GCHEAP_BUILD"/gcheap-tools_*.deb

	cd "$work"
	chmod 755 .
	read -ra flags < <(pkg-config --cflags --libs gcheap)
	cc /usr/share/doc/libgcheap-dev/examples/hello.c "${flags[@]}" -o hello
	prints "done" as_nobody nogroup ./hello
	as_nobody nogroup gcheap doctor | grep '^ok *engine *process: '
}

module_package_installs()
{
	local symvers

	# Stands in for the headers' package: those that our own module was built with.
	symvers=$(<"${GCHEAP_MODULE%/*}/kernel")
	mkdir -p "/lib/modules/$(uname -r)"
	ln -sfn "${symvers%/*}" "/lib/modules/$(uname -r)/build"

	if ! DEBIAN_FRONTEND=noninteractive dpkg -i "$GCHEAP_BUILD"/gcheap-dkms_*.deb; then
		tail -n 40 /var/lib/dkms/gcheap/*/build/make.log
		return 1
	fi
	[[ $(dkms status -m gcheap -k "$(uname -r)") == *': installed' ]]
}

module_loads_for_the_group()
{
	/lib/systemd/systemd-udevd --daemon >"$work/udevd.log" 2>&1
	modprobe "$(</usr/lib/modules-load.d/gcheap.conf)"
	udevadm settle
	udevadm control --exit
	[[ $(modinfo -n gcheap) == */updates/dkms/gcheap.ko* ]]
	prints 'root gcheap 660' stat -c '%U %G %a' /dev/gcheap
}

member_runs_an_example()
{
	GCHEAP_ENGINE=kernel prints "done" as_nobody gcheap "$work/hello"
}

outsider_gets_only_the_process_engine()
{
	prints "done" as_nobody nogroup "$work/hello"
	GCHEAP_ENGINE=kernel exits 1 as_nobody nogroup "$work/hello"
	said /dev/gcheap
}

dropin_is_used_only_on_request()
{
	cd "$work"
	echo 'void *GC_malloc(long); int main(void) { return !GC_malloc(1); }' >client.c
	cc client.c -l:libgc.so.1 -o client
	LD_DEBUG=libs ./client 2>plain
	same 0 "$(grep -c gcheap/libgc plain || true)"
	LD_DEBUG=libs gcheap run ./client 2>dropin
	grep "calling init: $DROPIN" dropin
}

purge_removes_everything()
{
	rmmod gcheap
	dpkg --purge "${PACKAGES[@]}"
	prints '' dkms status -m gcheap
	prints '' find /lib/modules/ /usr/src -maxdepth 4 -name 'gcheap*'
	[ ! -e $DROPIN ]
	"$work/client"
}

run_cases packages_work_without_the_module module_package_installs module_loads_for_the_group \
	member_runs_an_example outsider_gets_only_the_process_engine dropin_is_used_only_on_request \
	purge_removes_everything
